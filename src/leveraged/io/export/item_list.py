"""The questions of a plan, a name a line."""

from leveraged.analysis.planning.result import Plan
from leveraged.base.errors import InputError, note
from leveraged.io.export.rotation import numbered_forms


def item_list(plan: Plan) -> bytes:
    """If questions rotate, each numbered form is listed whole, under a line that starts with #."""
    order = plan.order or ()
    for name in (*order, *plan.pool):
        if name.splitlines() != [name]:
            raise InputError(f"The name {name!r} is not one line. Rename its column.")
    forms = numbered_forms(plan)
    lines = [line for at, own in enumerate(forms, 1) for line in (f"# form {at}", *order, *own)]
    if forms:
        note(f"The list holds {len(forms)} forms. Hand them out in turn, or at random.")
    return "".join(f"{line}\n" for line in lines or order).encode(errors="replace")
