"""Work in chunks, merged in their order. So no number depends on where they ran, or on a break in between."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np

from stofem.reliability.core.context import RunContext, generator_of
from stofem.reliability.core.problem import Problem
from stofem.reliability.execution.chunk_keys import key_of

Sums = TypeVar("Sums")
# From the problem, a chunk's random numbers and its index: its sums.
# It may be sent to another machine, so it holds neither the problem nor the run's context.
Work = Callable[[Problem, np.random.Generator, int], Sums]


def fold(
    context: RunContext,
    kind: type[Sums],
    work: Work[Sums],
    merge: Callable[[Sums | None, Sums], Sums],
    goes_on: Callable[[Sums], bool],
    chunks: float,
    identity: Callable[[np.random.Generator], list[Any]],
) -> Sums:
    """Merge the outcomes of up to `chunks` chunks, each on its own stream, for as long as the sums say to go on.

    A fraction is a last, shorter chunk. `merge` must change neither argument. `identity` gives, for the first chunk's
    stream, all that decides the outcomes: a checkpoint is taken up only if that is the same.
    """
    stream = context.new_stream()
    memory = context.settings.memory
    key = ""
    done = 0
    total = None
    if memory:
        key = key_of(stream, identity(context.generator(stream)))
        saved = memory.recall(key, kind)
        if saved and saved[0] <= chunks:
            done, total = saved
    if total is not None and not goes_on(total):
        return total
    task = partial(_one_chunk, work, context.settings.seed, stream)
    with _outcomes(context, task, range(done, int(np.ceil(chunks)))) as outcomes:
        for outcome in outcomes:
            total = merge(total, outcome)
            done += 1
            if memory and done <= chunks:  # a longer run would draw a short chunk differently
                memory.keep(key, done, total)
            if not goes_on(total):
                break
    assert total is not None
    return total


def _one_chunk(work: Work[Sums], seed: int, stream: int, problem: Problem, index: int) -> Sums:
    return work(problem, generator_of(seed, stream, index), index)


@contextmanager
def _outcomes(context: RunContext, task: Callable[[Problem, int], Sums], indices: range) -> Iterator[Iterator[Sums]]:
    """The outcome of each chunk, in order, from wherever the settings say to run it. Leave the block to stop early."""
    problem = context.problem
    cluster = context.settings.cluster
    jobs = min(context.settings.jobs, len(indices))
    if cluster:
        with cluster.outcomes(problem, task, indices) as outcomes:
            yield outcomes
    elif jobs <= 1 or not problem.parallel_safe:
        yield (task(problem, index) for index in indices)
    else:
        with _in_threads(partial(task, problem), indices, jobs) as outcomes:
            yield outcomes


@contextmanager
def _in_threads(run: Callable[[int], Sums], indices: range, jobs: int) -> Iterator[Iterator[Sums]]:
    """Threads suffice because the kernels and NumPy release the interpreter's lock."""
    from joblib import Parallel, delayed

    wanted = True

    def guarded(index: int) -> Any:
        if not wanted:
            return None
        # A chunk run ahead of need must not fail a run that one job would have finished.
        try:
            return run(index)
        except Exception as error:
            return error

    def tasks() -> Iterator[Any]:
        for index in indices:
            if not wanted:
                return
            yield delayed(guarded)(index)

    def in_order() -> Iterator[Sums]:
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome
            yield outcome

    outcomes = Parallel(n_jobs=jobs, backend="threading", return_as="generator", batch_size=1)(tasks())
    try:
        yield in_order()
    finally:
        wanted = False
        for _ in outcomes:  # wait for the chunks that have started
            pass
