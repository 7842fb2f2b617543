"""Where work runs: threads, executors and Dask, and checkpoints from which it resumes."""
