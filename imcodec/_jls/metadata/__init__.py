"""The APPn and COM segments: what a file says about its samples beyond T.87."""
