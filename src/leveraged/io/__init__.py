"""Tables and specs in, results out."""
