"""How long work may take, in the estimated seconds of a `Route`."""

EXACT_SECONDS = 60.0
"""Past this, sampling takes over where it can."""
MAX_SECONDS = 365 * 86400.0
"""Past this, exact work is refused even to those who insist."""
SAMPLING_SECONDS = 10.0
"""What a sample of the default size takes."""
QUICK_SECONDS = 0.1
"""A route this quick is taken without looking for a quicker one."""
