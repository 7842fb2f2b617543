"""A learner against a truth: exactly, on sampled truths, or on held-out rows."""
