"""The space, the protocols, the ledger, errors, and how work is spread."""
