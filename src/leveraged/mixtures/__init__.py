"""The arithmetic of mixtures: laws, posteriors, screening."""
