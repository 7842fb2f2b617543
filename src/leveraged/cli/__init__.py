"""Parse arguments, call the library, print. The library loads late, for a quick --help."""
