"""JPEG-LS (ITU-T T.87). `reader` and `writer` are the ways in; they import numba only to code samples."""
