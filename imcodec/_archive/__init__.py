"""The .imz archive: any files, byte for byte, with their samples in .imc. docs/imz.md describes the format."""
