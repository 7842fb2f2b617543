"""What a SOURCE is, and how priors and results are stored."""
