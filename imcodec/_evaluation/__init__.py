"""Evidence on the user's own images: the comparison of codecs, and the analysis of one image."""
