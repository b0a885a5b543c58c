"""The "fast" method: prediction in vector lanes, and rANS. docs/imc-fast.md gives the format."""
