"""JPEG-LS (ITU-T T.87). `reader` and `writer` are the ways in, and `scan` holds the algorithm."""
