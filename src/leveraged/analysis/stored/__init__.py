"""Results as plain records, and back."""
