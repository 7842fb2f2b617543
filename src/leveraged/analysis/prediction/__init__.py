"""Filling in new rows, and estimating their scores."""
