"""Scores: their keys, their values, and their estimates."""
