"""The "dense" method: learned prediction, mixed models and arithmetic coding. docs/imc-dense.md gives its format.

The model is the format: every constant and the order of every floating-point operation decide the bytes.
Floats are float32 and meet only + - * /, comparisons and conversions. A float literal beside a float32 scalar would
make it float64, so scalar constants are wrapped in `np.float32`; beside a vector they need not be.
"""
