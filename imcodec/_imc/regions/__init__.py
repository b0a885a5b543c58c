"""The coder of label images and masks, whose time follows their borders. docs/imc-regions.md gives the format."""
