"""Parts that every format shares. Nothing here knows a format."""
