"""The steps in which a sheet becomes a table. Each changes one `Draft`."""
