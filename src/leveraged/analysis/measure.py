"""The leverage of a real learner, from sampled runs against a truth."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from leveraged.analysis.expected import Curve, expected_curve
from leveraged.analysis.trial import OtherPrior, Trial, check_sampling
from leveraged.analysis.truths import explanations, trials
from leveraged.core.belief import space_of
from leveraged.core.branches import BOOKS, in_turn
from leveraged.core.errors import InputError, note, whole_number
from leveraged.core.goal import Goal
from leveraged.core.journal import Checkpoint, Journal, fingerprint
from leveraged.core.ledger import Ledger, ledger_fields, zero_error_notes
from leveraged.core.model import Model
from leveraged.core.protocols import HasRows, Learner, Prior
from leveraged.core.tally import Tally
from leveraged.core.workers import Elsewhere, Progress, Workers
from leveraged.kernels.jit import Floats, Ints

RUNS = 30
_ENOUGH_RUNS = 20


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Measurement(Curve):
    """A curve that was measured. Its headline is `earned`."""

    store: float = np.nan
    leak: Floats | None = None
    """Of a language model: the mean mass that fell outside the answers, before renormalizing."""
    alternatives: dict[str, Ledger] = field(default_factory=dict)
    """The yardstick: the curve of "the truth's own prior", or of "a fit to the table"."""

    @property
    def _scored_apart(self) -> bool:
        return True


def measure(
    learner: Learner,
    truth: Prior,
    *,
    samples: int = RUNS,
    upto: int | None = None,
    scored: int = 64,
    checkpoint: Checkpoint = None,
    seed: int = 0,
    jobs: int | None = None,
    executor: Elsewhere = None,
    progress: Progress | None = None,
) -> Measurement:
    """`samples` runs in random order, each against a truth from a prior or a row of a table.

    Past `scored` questions, each run scores only that many, at random. Runs are added to the file
    `checkpoint` as they end, and those already in it are not repeated. Models bring their
    own threads, so `jobs` is 1 by default. The rest is as in `curve`.
    """
    space = space_of(learner)
    space_of(truth)
    check_sampling(samples, False, seed)
    steps = len(space) if upto is None else min(len(space), whole_number("upto", upto, 1))
    scored = min(len(space), whole_number("scored", scored, 1))
    if isinstance(learner, Model) and steps > (room := learner._capacity()):
        raise InputError(
            f"{steps} answers pass the model's context, in which {room} fit. "
            + (f"Give --upto {room} or less." if room else "Shorten the template or the preamble.")
        )
    at_a_time = 1 if jobs is None and executor is None else jobs
    with Workers(at_a_time, progress, executor) as workers:
        (trial,) = trials(learner, truth, {}, Goal.of(space, steps), seed, workers)
        own = (
            learner._settings() if isinstance(learner, Model) else {"model": type(learner).__name__}
        )
        settings = {"truth": _fingerprint(trial), "seed": seed, "upto": steps, "scored": scored}
        journal = Journal(checkpoint, own | settings)
        for record in journal.records:
            _check_run(record, steps, checkpoint)
        if journal.records:
            note(f"Resuming after the {len(journal.records)} runs in {checkpoint}.")
        todo = range(len(journal.records), samples)
        for run in workers.spread(lambda index: _run(trial, scored, index), todo):
            journal.add(run)
            workers.report(len(journal.records) / samples)
    with Workers(jobs, progress, executor) as workers:  # The yardstick is no model.
        best = expected_curve(truth, None, Goal.of(truth.space, steps), seed, workers)

    runs, tally = journal.records[:samples], Tally(not isinstance(truth, HasRows))
    tally.add(np.stack([np.array(run["books"], float) for run in runs], axis=2))
    yardstick = "a fit to the table" if isinstance(truth, HasRows) else "the truth's own prior"
    leaks = [run["leak"] for run in runs]
    figures = tally.figures()
    result = Measurement(
        predict="unasked",
        price="surprisal",
        increments_stderr=figures["increments_stderr"],
        questions=space.questions,
        method="sampled runs",
        leak=np.mean(leaks, axis=0) if all(leaks) else None,
        alternatives={yardstick: best},
        **ledger_fields(figures),
    )
    notes = [
        *getattr(learner, "notes", ()),
        *explanations(learner, truth, result.received, result.loss),
        *trial.one_truth_notes(np.concatenate([_draw(trial, at)[1] for at in range(samples)])),
    ]
    if scored < len(space):
        notes.append(
            f"Each run scored a random {scored} of the {len(space):,} questions, scaled up."
        )
    return dataclasses.replace(result, notes=(*notes, *warnings(result)))


def warnings(result: Measurement) -> list[str]:
    """What a reader must know before trusting the figures."""
    found = zero_error_notes(result)
    if result.leak is not None:
        found.append(
            f"Of the model's mass, {result.leak[0]:.0%} fell outside the answers at first and "
            f"{result.leak[-1]:.0%} at last; the rest was renormalized."
        )
    if (result.samples or 1) < _ENOUGH_RUNS:
        found.append(
            f"Fewer than {_ENOUGH_RUNS} runs are too few to trust these figures. Run more."
        )
    with np.errstate(invalid="ignore"):
        gaps = result.leverage - result.earned
        noise = (
            2 * np.hypot(result.stderr["leverage"], result.stderr["earned"]) if result.stderr else 0
        )
        wrong = np.where(gaps > np.maximum(noise, 0.1), gaps, 0)
    if wrong.any():
        at = int(wrong.argmax())
        found.append(
            f"The learner is confident and wrong: at step {at} its entropy claims a leverage of "
            f"{result.leverage[at]:.2f}, and it has earned {result.earned[at]:.2f}."
        )
    return found


def _draw(trial: Trial, index: int) -> tuple[Ints, Ints]:
    """A run's order of questions, and its truth as (1, Q)."""
    rng = np.random.default_rng([trial.seed, index])
    return rng.permutation(len(trial.learner.space)), trial.draw(1, rng)


def _check_run(record: Any, steps: int, checkpoint: Checkpoint) -> None:
    """Refuse a stored run that `_run` cannot have written."""
    try:
        books = np.array(record["books"], float)
        leak = np.array(record["leak"], float)
        whole = books.shape == (len(BOOKS), steps + 1) and leak.ndim == 1
        sound = whole and not np.isnan(books).any() and np.isfinite(leak).all()
    except (ValueError, LookupError, TypeError):
        sound = False
    if not sound:
        raise InputError(f"A run in {checkpoint} is damaged. Choose another checkpoint.")


def _run(trial: Trial, scored: int, index: int) -> dict[str, Any]:
    """The scored questions are the last of the order: a random set, and the longest unasked."""
    order, answers = _draw(trial, index)
    questions = len(order)
    targets, learner = np.isin(np.arange(questions), order[-scored:]), trial.learner
    learner = learner._focused(order, targets) if isinstance(learner, Model) else learner
    trial = dataclasses.replace(trial, learner=learner).aiming(targets=targets)
    books = np.stack([step.books[:, 0] for step in trial.start(answers).follow(in_turn(order))], 1)
    unasked = questions - np.arange(books.shape[1])
    books[1:3] *= np.maximum(1, unasked / scored)
    leaks = learner._leaks if isinstance(learner, Model) else {}
    return {
        "books": np.where(np.isinf(books), "inf", books.astype(object)).tolist(),
        "leak": [*leaks.values()],
    }


def _fingerprint(trial: Trial) -> str:
    """Of the names and of what the truth does, so that it does not matter how it was given."""
    space, drawn = trial.learner.space, trial.draw(50, np.random.default_rng(0))
    parts = [np.frombuffer(repr((space.questions, space.answers)).encode(), np.uint8)]
    parts.append(drawn.astype(np.int64))
    if isinstance(trial.truth, OtherPrior):  # Sharp priors can differ and still draw alike.
        parts.append(trial.truth.crowd.matrices(slice(0, 1)).astype(np.float32))
    return fingerprint(*parts)
