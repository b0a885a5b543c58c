"""TIFF and BigTIFF. tifffile codes the samples and knows the makers' series; the tags pass through as bytes.

Reading accounts for every directory, tag and byte of a file, and names whatever is not known to be kept.
"""

from imcodec._formats.tiff.reading import read_picture
from imcodec._formats.tiff.writing import adapt, write

__all__ = ["adapt", "read_picture", "write"]
