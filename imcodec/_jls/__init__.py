"""JPEG-LS (ITU-T T.87). `reader` and `writer` are the ways in; only the package `scan` imports numba."""
