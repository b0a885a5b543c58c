"""From an image and its options to the scans of a file."""
