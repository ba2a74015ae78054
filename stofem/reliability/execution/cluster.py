"""Chunks on a Dask cluster. The problem goes to each worker once, already assembled, so workers need no files."""

import logging
import pickle
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from importlib.metadata import version
from itertools import islice
from typing import Any, Self

from stofem.errors import AnalysisError, InputError
from stofem.reliability.core.problem import Problem

_CONNECT_SECONDS, _WORKER_SECONDS = 5, 30
_REJOIN_SECONDS = 60  # long enough for a worker to restart; giving up costs little, since a checkpoint is left
_ANSWER_SECONDS = 60  # of silence, after which the scheduler counts as lost
_SECONDS_BETWEEN_LOOKS = 1  # also how long Ctrl-C may take, since Windows interrupts no wait
_MOST_UNPACKED = 4
_log = logging.getLogger(__name__)

_unpacked: dict[str, Any] = {}  # on a worker: what it has been sent, by token
_unpacking, _one_at_a_time = threading.Lock(), threading.Lock()


class _ClusterLostError(Exception):
    """No AnalysisError until it leaves the cluster's block, since a part of an analysis may do without an estimate."""


def _same(parcel: bytes) -> bytes:
    return parcel


def _opened(token: str, parcel: bytes) -> Any:
    from threadpoolctl import threadpool_limits

    with _unpacking:
        found = _unpacked.pop(token, None)
        if found is None:
            found = pickle.loads(parcel)  # from our own client; a Dask worker runs whatever its scheduler sends
            threadpool_limits(1)  # as in a local run, so that sums keep their order
        _unpacked[token] = found
        while len(_unpacked) > _MOST_UNPACKED:
            del _unpacked[next(iter(_unpacked))]
    return found


def _run_chunk(tokens: tuple[str, str], problem_parcel: bytes, task_parcel: bytes, index: int) -> Any:
    problem = _opened(tokens[0], problem_parcel)
    with nullcontext() if problem.parallel_safe else _one_at_a_time:
        return _opened(tokens[1], task_parcel)(problem, index)


class Cluster:
    def __init__(self, scheduler: Any) -> None:
        """`scheduler` is an address, or a client, which is left open."""
        self._given = scheduler
        self.client: Any = None
        self._problem: tuple[Problem | None, str, Any] = (None, "", None)

    def __enter__(self) -> Self:
        try:
            import distributed
        except ImportError:
            raise InputError('a cluster needs Dask. Install it with: pip install "dask[distributed]".') from None
        if not isinstance(self._given, str | distributed.Client):
            raise InputError("scheduler is an address such as tcp://host:8786, or a dask.distributed client.")
        try:
            is_address = isinstance(self._given, str)
            self.client = (
                distributed.Client(self._given, timeout=_CONNECT_SECONDS, set_as_default=False)
                if is_address
                else self._given
            )
        except (OSError, ValueError, TimeoutError) as error:
            raise InputError(
                f"no Dask scheduler answers at {self._given}: {error}. Start it, or check the address."
            ) from None
        try:
            self._check_workers()
        except BaseException:
            self._close()
            raise
        return self

    def _check_workers(self) -> None:
        try:
            self.client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except (TimeoutError, OSError):
            raise InputError(
                f"no worker joined the scheduler in {_WORKER_SECONDS} seconds. Start some first."
            ) from None

        def installed() -> str:  # sent whole, since the worker may have no stofem to import it from
            from importlib import metadata

            return next((own.version for own in metadata.distributions(name="stofem")), "no")

        for worker, theirs in self.client.run(installed).items():
            if theirs != (ours := version("stofem")):
                raise InputError(
                    f"the worker {worker} has {theirs} stofem, and this is {ours}. Install the same there."
                )

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._close()
        if isinstance(error, _ClusterLostError):
            raise AnalysisError(
                f"the cluster failed: {error}. Mend it, and go on from the result folder's checkpoint with --resume."
            ) from None

    def _close(self) -> None:
        self.forget_problem()
        if self.client is not self._given:
            logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
            with suppress(Exception):  # the scheduler may be gone, and that has been reported
                self.client.close(timeout=_CONNECT_SECONDS)

    def forget_problem(self) -> None:
        self._problem = (None, "", None)

    def _sent(self, value: Any) -> tuple[str, Any]:
        """As a task and not as scattered data, so that the scheduler can send it again when a worker dies."""
        import cloudpickle

        try:
            parcel, token = cloudpickle.dumps(value), uuid.uuid4().hex
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(f"a function of the model cannot be sent to the cluster: {error}.") from None
        with self._explained(), warnings.catch_warnings(action="ignore"):  # Dask warns of any large task
            return token, self.client.submit(_same, parcel, key=f"stofem-parcel-{token}")

    @contextmanager
    def outcomes(
        self, problem: Problem, task: Callable[[Problem, int], Any], indices: range
    ) -> Iterator[Iterator[Any]]:
        if self._problem[0] is not problem:
            self._problem = (problem, *self._sent(problem))
        (_, problem_token, problem_parcel), (task_token, task_parcel) = self._problem, self._sent(task)
        waiting, running = iter(indices), deque[Any]()

        def submit(index: int) -> Any:
            arguments = ((problem_token, task_token), problem_parcel, task_parcel, index)
            return self.client.submit(_run_chunk, *arguments, key=f"stofem-chunk-{task_token}-{index}", priority=-index)

        def in_order() -> Iterator[Any]:
            for count in range(len(indices)):
                with self._explained():
                    if count % 16 == 0:  # workers come and go
                        ahead = 3 * max(self._threads(), 1)
                    running.extend(map(submit, islice(waiting, max(ahead - len(running), 0))))
                    outcome = self._outcome(running.popleft())
                yield outcome

        try:
            yield in_order()
        finally:
            running.clear()  # which cancels them

    def _threads(self) -> int:
        if self.client.status != "running":
            raise _ClusterLostError("the connection to the scheduler was lost")
        try:
            return sum(self.client.nthreads(callback_timeout=_ANSWER_SECONDS).values())
        except TimeoutError:
            raise _ClusterLostError(f"the scheduler has not answered for {_ANSWER_SECONDS} seconds") from None

    def _outcome(self, future: Any) -> Any:
        """A chunk may take any time, as long as there is a worker to run it. Dask alone would wait for ever."""
        deadline = None
        while future.status != "error":
            # An outcome that is done takes time to fetch, and its worker may leave before that.
            with suppress(TimeoutError):
                return future.result(_ANSWER_SECONDS if future.done() else _SECONDS_BETWEEN_LOOKS)
            if self._threads():
                deadline = None
            elif deadline is None:
                deadline = time.monotonic() + _REJOIN_SECONDS
                _log.warning(f"The cluster has no worker left. Waiting for up to {_REJOIN_SECONDS} seconds for one.")
            elif time.monotonic() > deadline:
                raise _ClusterLostError(f"its last worker left, and none joined in {_REJOIN_SECONDS} seconds")
        return future.result()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        try:
            yield
        except (KilledWorker, ImportError) as error:
            raise _ClusterLostError(str(error)) from None
        except (CancelledError, ClosedClientError, OSError) as error:
            is_lost = self.client.status != "running" or isinstance(error, OSError)
            raise _ClusterLostError("the connection to the scheduler was lost" if is_lost else str(error)) from None
