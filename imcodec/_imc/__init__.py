"""The .imc format: its container, and one package for each method."""
