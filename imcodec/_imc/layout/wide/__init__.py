"""Floats and integers of 32 or 64 bits, coded as images of small integers. docs/imc-wide.md gives the format."""
