"""From a sample of rows to a mixture: one module for each kind of model."""
