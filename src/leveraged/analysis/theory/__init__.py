"""Limits, correlators, and priors designed to have a curve."""
