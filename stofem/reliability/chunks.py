"""Runs chunks in parallel and hands them back in order, so that no number depends on how many run at once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from stofem.reliability.study import Study

Outcome = TypeVar("Outcome")


@contextmanager
def chunk_outcomes(
    study: Study, work: Callable[[np.random.Generator, int], Outcome], chunks: int
) -> Iterator[Iterator[Outcome]]:
    """`work(generator, index)` for up to `chunks` chunks, each on its own stream. Leave the block to stop early."""
    stream = study.new_stream()
    jobs = min(study.settings.jobs, chunks) if study.problem.parallel_safe else 1

    def run(index: int) -> Outcome:
        return work(study.generator(stream, index), index)

    if jobs <= 1:
        yield map(run, range(chunks))
        return

    from joblib import Parallel, delayed

    wanted = True

    def guarded(index: int) -> Any:
        # A chunk run ahead of need must not fail a run that one job would have finished.
        try:
            return run(index) if wanted else None
        except Exception as error:
            return error

    def tasks() -> Iterator[Any]:
        for index in range(chunks):
            if not wanted:
                return
            yield delayed(guarded)(index)

    def in_order() -> Iterator[Outcome]:
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome
            yield outcome

    # Threads suffice because the kernels and NumPy release the interpreter's lock.
    outcomes = Parallel(n_jobs=jobs, backend="threading", return_as="generator", batch_size=1)(tasks())
    try:
        yield in_order()
    finally:
        wanted = False
        for _ in outcomes:
            pass
