"""Priors whose answers arrive through noise: their posteriors, curves and limits."""
