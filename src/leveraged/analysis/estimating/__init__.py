"""The figures of groups: means, shares above a cut-off, and differences."""
