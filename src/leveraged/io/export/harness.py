"""The `--samples` of lm-evaluation-harness."""

import json

from leveraged.analysis.planning.result import Plan
from leveraged.base.errors import InputError, note


def harness_samples(plan: Plan, task: str | None) -> bytes:
    """The numbers of each task's items. Unless they are sorted, the harness mislabels its logs."""
    if plan.rotate:
        raise InputError(
            "A harness runs one list of items. Plan with --random in place of --rotate."
        )
    samples: dict[str, set[int]] = {}
    for question in plan.order or ():
        # The logs of one task name an item by its number, and have the task in its text.
        names = (name.rpartition(":") for name in (question, plan.texts.get(question, "")))
        found = [(own, int(item)) for own, _, item in names if item.isdecimal() and item.isascii()]
        tasks = [pair for pair in found if pair[0]]
        if not tasks and not (found and task):
            raise InputError(
                f"{question!r} names no item of lm-evaluation-harness. Make the plan from its "
                "logs, or name each column TASK:DOC_ID. If the names are doc_ids alone, give "
                "--task."
            )
        own, item = (tasks or found)[0]
        samples.setdefault(own, set()).add(item)
    if task is not None and len(samples) > 1:
        raise InputError("The plan's items name several tasks of their own. Drop --task.")
    listed = {task or own: sorted(samples[own]) for own in sorted(samples)}
    note(
        f"Run the harness on these tasks alone, as it runs any other one whole: {','.join(listed)}"
    )
    return f"{json.dumps(listed)}\n".encode()
