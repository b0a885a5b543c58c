"""Pixels that repeat earlier ones, which are coded with flags in place of the model."""
