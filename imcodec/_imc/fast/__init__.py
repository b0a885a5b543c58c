"""The "fast" method: prediction in vector lanes, and table codes. docs/imc-fast.md gives the format."""
