"""`leveraged ask`."""

import leveraged as lv
from leveraged.cli import options
from leveraged.cli.output import show_notes
from leveraged.cli.sources import SourceFlags


def ask(*, limits: options.Limits, jobs: options.Jobs = None, source: SourceFlags) -> None:
    """Ask you the best next question, and predict the rest."""
    from leveraged.analysis.planning.questioner import Questioner
    from leveraged.parallel.workers import Workers
    from leveraged.views.dialogue import converse

    if source.source == "-":
        raise lv.InputError("ask reads your answers from standard input. Give the table as a file.")
    prior = source.load(limits.questions())
    show_notes(getattr(prior, "notes", ()))
    with Workers(jobs) as workers:
        converse(
            Questioner(
                prior, limits.k, limits.constraints(prior.space.questions), workers, source.seed
            )
        )
