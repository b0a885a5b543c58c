"""The marker segments of a file, and what they say about its frame and scans (T.87 annexes B and C)."""
