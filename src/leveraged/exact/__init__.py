"""Exact routes that several priors share: estimate the time, cut the work, call the kernels."""
