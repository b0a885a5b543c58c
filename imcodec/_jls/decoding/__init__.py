"""From a parsed file to samples: which intervals to decode, where their lines go, and what damage costs."""
