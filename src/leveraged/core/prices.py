"""How long exact work may take, in the counted seconds of `Route`."""

PATIENCE = 60.0
"""Past this, sampling takes over where it can."""
FEASIBLE = 365 * 86400.0
"""Past this, exact work is refused even to those who insist."""
SAMPLING = 10.0
"""What a sample of the default size takes."""
