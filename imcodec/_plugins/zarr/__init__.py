"""The zarr codecs. That of format 2 needs only numcodecs, so it also serves zarr 2."""
