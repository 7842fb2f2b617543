"""Codebooks as users and survey tools write them: one file a layout."""
