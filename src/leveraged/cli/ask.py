"""`leveraged ask`."""

import leveraged as lv
from leveraged.cli import options


def ask(
    source: options.Source,
    k: options.Count = None,
    given: options.Given = None,
    exclude: options.Exclude = None,
    target: options.Target = None,
    cost: options.Cost = None,
    budget: options.Budget = None,
    until: options.Until = None,
    catalog: options.Catalog = False,
    weight: options.Weight = None,
    label: options.Label = None,
    ignore: options.Ignore = None,
    answers: options.Answers = None,
    jobs: options.Jobs = None,
) -> None:
    """Ask you the best next question, and predict the rest."""
    from leveraged.analysis.plan import condition
    from leveraged.analysis.questioner import Questioner
    from leveraged.core.goal import Goal
    from leveraged.core.workers import Workers
    from leveraged.views.dialogue import converse

    if source == "-":
        raise lv.InputError("ask reads your answers from standard input. Give the table as a file.")
    prior = lv.load(
        source, catalog=catalog, weight=weight, label=label, ignore=ignore or (), answers=answers
    )
    questions = prior.space.questions
    prior, known = condition(prior, options.pairs("--given", given, questions))
    goal = Goal.of(
        prior.space,
        k,
        given=known,
        exclude=exclude or (),
        targets=target or None,
        costs=options.costs(cost, questions),
        budget=budget,
        until=until,
    )
    with Workers(jobs) as workers:
        converse(Questioner(prior, goal, workers))
