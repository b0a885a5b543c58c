"""The mean and the scale of a sample, predicted from the samples around it."""
