"""A learner against a truth: exactly, on simulated truths, or on held-out rows."""
