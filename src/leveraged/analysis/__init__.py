"""The analyses, each written once against the learner and prior protocols."""
