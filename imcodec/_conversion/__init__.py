"""Converting a file to another format, and comparing the result with its source."""
