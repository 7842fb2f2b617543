"""Spaces, learners and their hooks, batches of beliefs, branches, and the ledger."""
