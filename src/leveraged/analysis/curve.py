"""The leverage curve of any learner."""

from leveraged.analysis.expected import Curve, expected_curve
from leveraged.analysis.measure import RUNS, measure
from leveraged.base.errors import InputError, whole_number
from leveraged.core.belief import space_of
from leveraged.core.goal import Goal
from leveraged.core.protocols import Learner, Prior
from leveraged.parallel.checkpoints import Checkpoint
from leveraged.parallel.workers import ExecutorLike, Progress, Workers
from leveraged.scoring.evaluation import Sampling


def curve(
    prior: Learner,
    *,
    truth: Prior | None = None,
    upto: int | None = None,
    samples: int | None = None,
    exact: bool = False,
    predict: str = "unasked",
    price: str = "surprisal",
    checkpoint: Checkpoint = None,
    seed: int = 0,
    jobs: int | None = None,
    executor: ExecutorLike = None,
    progress: Progress | None = None,
) -> Curve:
    """The leverage curve of a prior, for 0 to `upto` questions (by default all).

    It is exact if that takes about a minute or less, and sampled over question orders otherwise.
    `samples` forces that many orders; `exact` forbids sampling. So does `checkpoint`, a file in
    which a sweep keeps its state, and from which it resumes.

    Answers come from `truth`: another prior, or a table's rows. By default they come from the
    prior itself, or for a fitted one from held-out rows. Where answers are noisy, `predict` can be
    "fresh" (asked questions count too) and `price` can be "movement" (the belief's KL divergence).
    A learner that is no prior may heed the order of its answers, so it is handed to `measure`.

    The work runs on `jobs` threads, or on `executor`: one of `concurrent.futures`, a Dask client,
    or a Dask scheduler's address. The result depends on neither. `progress` is called with the
    share of the work done.
    """
    space = space_of(prior)
    sampling = Sampling(samples, exact, seed)
    if truth is not None and not hasattr(prior, "sample"):
        if exact or (predict, price) != ("unasked", "surprisal"):
            raise InputError(
                "A learner that is no prior can only be sampled, as the paper scores it."
            )
        return measure(
            prior,
            truth,
            samples=samples or RUNS,
            upto=upto,
            checkpoint=checkpoint,
            seed=seed,
            jobs=jobs,
            executor=executor,
            progress=progress,
        )
    steps = None if upto is None else min(len(space), whole_number("upto", upto, 1))
    goal = Goal.of(space, steps, predict=predict, price=price)
    with Workers(jobs, progress, executor) as workers:
        return expected_curve(
            prior, truth, goal, sampling, workers, may_stop=upto is None, checkpoint=checkpoint
        )
