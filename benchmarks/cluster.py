"""The dense sweep's cost law, and what other processes add to it. Needs the dask extra."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import distributed
import numpy as np

import leveraged as lv
from harness import best, main, once, report


def prior(questions):
    return lv.load(np.random.default_rng(0).random(2**questions))


def local_cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    return distributed.Client(host="127.0.0.1", **options)


def cost_law():
    lv.curve(prior(16))
    for questions in 18, 20, 22:
        seconds, _ = once(lambda size=questions: lv.curve(prior(size), exact=True, jobs=1))
        detail = f"{seconds:.3g} s on one core"
        report(
            f"Q = {questions}, nanoseconds for each of 3^Q", detail, 1e9 * seconds / 3**questions
        )


def elsewhere():
    large = prior(22)
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
        local_cluster() as client,
    ):
        for name, executor in ("a process pool", pool), ("Dask", client):
            lv.curve(prior(18), executor=executor)
            threads, expected = once(lambda: lv.curve(large, jobs=2))
            seconds, result = once(lambda executor=executor: lv.curve(large, executor=executor))
            np.testing.assert_array_equal(result.received, expected.received)
            detail = f"{seconds:.3g} s, two threads {threads:.3g} s"
            report(f"Q = 22 on {name}, times the threads' time", detail, seconds / threads)


def pieces_a_second():
    """The pieces of a small sweep are so short that handing them out is all the work."""
    small, shares = prior(16), []
    with local_cluster() as client:
        lv.curve(small, executor=client, progress=shares.append)
        seconds, _ = best(lambda: lv.curve(small, executor=client))
    report("Dask, pieces a second", f"{len(shares) - 1} in {seconds:.3g} s", len(shares) / seconds)


if __name__ == "__main__":
    main(cost_law, elsewhere, pieces_a_second)
