"""From an array to tiles of small unsigned integers, which are all that a method codes."""
