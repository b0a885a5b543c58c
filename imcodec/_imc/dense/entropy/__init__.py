"""From a predicted mean and scale to bits: the distribution, its correction by contexts, and the coder."""
