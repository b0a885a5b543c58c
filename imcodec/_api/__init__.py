"""The functions that `imcodec` exports: they check arguments and choose the format."""
