"""The result of planning."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from leveraged.analysis.planning.strategies import Strategy
from leveraged.base.arrays import Floats
from leveraged.base.errors import unknown
from leveraged.base.ranges import answer_meant
from leveraged.core.ledger import COLUMNS, Ledger
from leveraged.evaluation.score_errors import ScoreErrors
from leveraged.evaluation.tree import Tree, children
from leveraged.scores.facts import ScoreFacts
from leveraged.scores.score import Entries

if TYPE_CHECKING:
    import pandas as pd

_ONE_SIDED = 1.645


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Alternative(Ledger):
    """The figures of another way of asking, to compare a plan with."""

    _KIND = "ledger"

    scores: dict[str, ScoreErrors] = field(default_factory=dict)
    """By score: its `error`, `error_stderr`, `correlation` and `coverage` after each question."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(Alternative):
    """The questions to ask, and what they tell. It has all attributes of a `Ledger`, up to where
    the asking ends.

    Attributes:
        adaptive: Whether each question depends on the answers so far.
        optimal: Whether it looks all questions ahead.
        spent: The expected cost of the questions asked.
        spent_stderr: Its standard errors, if it is sampled.
        order: The questions of a fixed plan. An optimal one is a set, whose figures are the mean
            over its orders.
        tree: That of an adaptive plan, as parallel lists with an entry for each node.
        ties: On request: every optimal set.
        given: The answers that were known at the start.
        costs: Those of the questions that do not cost 1.
        targets: The questions to predict, or None for all.
        alternatives: The ledgers of "random order" and, on request, of the other strategies.
        texts: The full wording of the questions asked, where their table gives more than a name.
        scales: The answers to the questions asked from low to high, where they have an order.
        accuracy: The share of the unasked answers that is predicted right; NaN where none is left.
        accuracy_stderr: Its standard errors, if it is sampled.
        commonest: The same share for one who always guesses a question's commonest answer.
        commonest_stderr: Its standard errors, if it is sampled.
        aim: It is "all" or "rest"; or "scores", if the questions were chosen for those.
        score_key: The questions of each score. A `-` marks those that are reversed.
        score_weights: For each score whose questions do not weigh the same: their weights, which
            average 1.
        score_facts: By score: its range from `low` to `high`, the questions that are `reversed`,
            and any `warnings`.
        codebook: How the table was read, under the keys of a saved fit. Empty without a table.
        include: The questions that had to be asked.
        random: The questions that were drawn at random.
        scores: By score: its `error`, `error_stderr`, `correlation` and `coverage` after each
            question.
    """

    _KIND = "plan"
    _COLUMNS = (*COLUMNS, "spent")

    adaptive: bool
    optimal: bool
    spent: Floats
    spent_stderr: Floats | None = None
    order: tuple[str, ...] | None = None
    tree: Tree | None = None
    ties: tuple[tuple[str, ...], ...] | None = None
    given: dict[str, str] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)
    targets: tuple[str, ...] | None = None
    alternatives: dict[str, Alternative] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    scales: dict[str, tuple[str, ...]] = field(default_factory=dict)
    accuracy: Floats | None = None
    accuracy_stderr: Floats | None = None
    commonest: Floats | None = None
    commonest_stderr: Floats | None = None
    aim: str = "all"
    score_key: dict[str, tuple[str, ...]] = field(default_factory=dict)
    score_weights: dict[str, tuple[float, ...]] = field(default_factory=dict)
    score_facts: dict[str, ScoreFacts] = field(default_factory=dict)
    codebook: dict[str, Any] = field(default_factory=dict)
    include: tuple[str, ...] = ()
    random: tuple[str, ...] = ()

    @property
    def strategy(self) -> str:
        """Such as "greedy fixed"."""
        return Strategy(self.adaptive, self.optimal).name

    def next_question(self, answers: Mapping[Any, object]) -> str | None:
        """Look up what to ask next.

        Args:
            answers: The answers so far, by question.

        Returns:
            The question, or None once the plan is done.

        Raises:
            InputError: If the tree has no branch for one of the answers.
        """
        heard = {str(question): str(answer) for question, answer in answers.items()}
        if self.tree is None:
            return next((question for question in self.order or () if question not in heard), None)
        node = 0
        below = children(self.tree)
        while (question := self.tree["question"][node]) in heard and question is not None:
            branches = {str(self.tree["answer"][child]): child for child in below[node]}
            answer = answer_meant(heard[question], list(branches))
            if answer not in branches:
                raise unknown("answer", answer, branches, f" to {question!r} in this plan")
            node = branches[answer]
        return question

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame by the number asked, with each question if the order is fixed."""
        import pandas as pd

        frame = super().to_frame()
        if self.spent_stderr is not None:
            frame["spent_stderr"] = self.spent_stderr
        for name in "accuracy", "accuracy_stderr", "commonest", "commonest_stderr":
            if getattr(self, name) is not None:
                frame[name] = getattr(self, name)
        for score, errors in self.scores.items():
            frame = frame.join(pd.DataFrame(errors).add_prefix(f"{score} "))
        if self.order is not None:
            frame.insert(0, "question", ["", *self.order])
        return frame


def key_of(plan: Plan) -> dict[str, Entries]:
    """The scores that the plan was made for, as `scores_of` reads them."""
    return {
        name: dict(zip(entries, plan.score_weights.get(name, [1.0] * len(entries)), strict=True))
        for name, entries in plan.score_key.items()
    }


def no_better_than_random(plan: Plan) -> list[str]:
    """The scores, or else "loss", on which held-out rows show no clear gain.

    There is no comparison where random questions may cost more, or where nothing is left to choose.
    """
    random = plan.alternatives["random order"]
    chosen = len(plan.received) - 1 - len(plan.include) - len(plan.random)
    if plan.method != "held-out rows" or plan.costs or chosen <= 0 or not random.stderr:
        return []
    if plan.scores:
        return [
            name for name, own in plan.scores.items() if not _clearly_less(own, random.scores[name])
        ]
    if not math.isfinite(plan.loss[-1] + plan.received[-1] + random.loss[-1] + random.received[-1]):
        return []
    # With the aim "rest", a question does not count for its own answer.
    own, other = (
        side.loss[-1] + (plan.aim == "rest") * side.received[-1] for side in (plan, random)
    )
    # Both sides share most of the rows' spread in loss, so half of it is the error of their gap.
    is_clear = other - own > random.stderr["loss"][-1] / 2
    return [] if is_clear or not random.loss[-1] else ["loss"]


def _clearly_less(own: ScoreErrors, other: ScoreErrors) -> bool:
    """At the end, by a one-sided test at 5%. If both errors are 0, there is nothing to warn of."""
    spread = math.hypot(own["error_stderr"][-1], other["error_stderr"][-1])
    return bool(other["error"][-1] - own["error"][-1] >= _ONE_SIDED * spread)
