"""Where calls are worked off: in this process, in local ones, or on a Dask cluster.

A pool has lanes, each of which takes one call at a time. The calls of a lane go to one process, so that what it has
read, made and learnt is used again.
"""

import queue
import sys
import time
from collections.abc import Callable, Hashable
from concurrent.futures import BrokenExecutor
from itertools import count
from numbers import Integral
from typing import Any

from pathalign.play.sealed import sealed
from pathalign.progress import Progress
from pathalign.registry.lookup import scheduler_names
from shared.errors import InputError, RunError

#: How long a Dask scheduler may take to answer, and may be without a worker.
DASK_PATIENCE_S = 20.0
_POLL_S = 0.25
_ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
_DIED = "a worker process died, perhaps for want of memory; give fewer --jobs"
Call = Callable[[], Any]


def check_workers(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and (not isinstance(jobs, Integral) or jobs < 1 or scheduler is not None):
        raise InputError(f"jobs is {jobs!r}; allowed: a whole number of 1 or more, and not together with a scheduler")


def open_pool(jobs: int | None, scheduler: str | None, calls: int, progress: Progress, advice: str = "") -> "Pool":
    """For about so many `calls`. Without `jobs` it has a lane for each core. `advice` ends its errors."""
    if scheduler is not None:
        if scheduler in scheduler_names():
            raise InputError(f"--scheduler takes Dask's address; for data, use --set downlink.scheduler={scheduler}")
        return DaskPool(scheduler, progress, advice)
    if jobs is None and calls > 1:
        from joblib import cpu_count

        jobs = cpu_count()
    return Pool() if (processes := min(jobs or 1, calls)) <= 1 else LocalPool(processes, advice)


class Pool:
    """Works in this process. Its subclasses need calls and results that can be pickled."""

    def __init__(self) -> None:
        #: By lane: its call, or the future of it.
        self.busy: dict[Hashable, Any] = {}

    def idle(self) -> list[Hashable]:
        """The lanes that can take a call."""
        return [lane for lane in self._lanes() if lane not in self.busy]

    def _lanes(self) -> list[Any]:
        return [0]

    def submit(self, lane: Any, call: Call) -> None:
        self.busy[lane] = call

    def next_result(self) -> tuple[Hashable, Any]:
        """Wait for any call that was submitted, and give its lane and its result, or raise its error."""
        lane, call = self.busy.popitem()
        return lane, call()

    def close(self) -> None:
        """Give up what has not finished."""


class _Remote(Pool):
    def __init__(self, advice: str) -> None:
        super().__init__()
        self._advice = advice
        self._finished: queue.SimpleQueue[Hashable] = queue.SimpleQueue()

    def _await(self, lane: Hashable, future: Any) -> None:
        self.busy[lane] = future
        future.add_done_callback(lambda _: self._finished.put(lane))

    def _next_future(self) -> tuple[Hashable, Any]:
        while True:
            try:
                # On Windows, a wait without a timeout ignores Ctrl-C.
                lane = self._finished.get(timeout=_POLL_S)
                return lane, self.busy.pop(lane)
            except queue.Empty:
                self._watch()

    def _watch(self) -> None:
        """Raise RunError if no result can come any more."""


def _keep_memory() -> None:
    """Where psutil is installed, loky takes 300 MB of growth for a leak, and starts anew without what was kept."""
    from joblib.externals.loky import process_executor

    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize


class LocalPool(_Remote):
    """A lane's process starts with its first call, and lasts as long as the pool."""

    def __init__(self, processes: int, advice: str) -> None:
        super().__init__(advice)
        self._processes, self._executors = processes, dict[int, Any]()

    def _lanes(self) -> list[Any]:
        return list(range(self._processes))

    def submit(self, lane: Any, call: Call) -> None:
        # Unlike the standard library's, these processes do not run the user's script again.
        from joblib.externals.loky import ProcessPoolExecutor

        if lane not in self._executors:
            self._executors[lane] = ProcessPoolExecutor(1, initializer=_keep_memory, env=_ONE_BLAS_THREAD)
        try:
            self._await(lane, self._executors[lane].submit(call))
        except BrokenExecutor:
            raise RunError(_DIED + self._advice) from None

    def next_result(self) -> tuple[Hashable, Any]:
        lane, future = self._next_future()
        try:
            return lane, future.result()
        except BrokenExecutor:
            raise RunError(_DIED + self._advice) from None

    def close(self) -> None:
        for executor in self._executors.values():
            executor.shutdown(kill_workers=True)


class DaskPool(_Remote):
    """Calls travel `sealed`. A lane is a thread."""

    def __init__(self, address: str, progress: Progress, advice: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('--scheduler needs Dask: run pip install ".[dask]" in the clone') from None
        try:
            distributed.comm.normalize_address(address)
            distributed.comm.get_address_host(address)
        except ValueError:
            # A client that fails on its address holds up the end of the process.
            raise InputError(f"scheduler is {address!r}; allowed: an address such as tcp://HOST:8786") from None
        super().__init__(advice)
        self._address, self._progress = address, progress
        self._alone_since: float | None = None
        self._faults = (OSError, ValueError, distributed.CancelledError, distributed.KilledWorker)
        try:
            self._client = distributed.Client(address, timeout=DASK_PATIENCE_S, set_as_default=False)
        except self._faults as error:
            raise self._failure(f"cannot be reached: {error}") from None

    def _failure(self, what: str) -> RunError:
        return RunError(f"the Dask scheduler at {self._address} {what}{self._advice}")

    def _lanes(self) -> list[Any]:
        """Without a worker there is one lane, whose call waits for any."""
        try:
            threads = self._client.nthreads() if self._client.status == "running" else {}
        except self._faults as error:
            raise self._failure(f"failed: {error}") from None
        return [(worker, i) for worker, count in threads.items() for i in range(count)] or [(None, 0)]

    def submit(self, lane: Any, call: Call) -> None:
        where = {} if lane[0] is None else {"workers": [lane[0]], "allow_other_workers": True}
        try:
            self._await(lane, self._client.submit(sealed(call), pure=False, **where))
        except self._faults as error:
            raise self._failure(f"failed: {error}") from None

    def next_result(self) -> tuple[Hashable, Any]:
        try:
            lane, future = self._next_future()
            lacking, result = self._fetch(future)
        except InputError:
            raise
        except self._faults as error:
            raise self._failure(f"failed: {error}") from None
        if lacking is not None:
            raise self._failure(f"has a worker without this pathalign ({lacking}); install it on every worker")
        return lane, result

    def _fetch(self, future: Any) -> Any:
        """A result is lost with its worker until it is fetched, and then waits for another to work it out again."""
        for attempt in count(1):
            try:
                return future.result(timeout=attempt)
            except TimeoutError:
                self._watch()

    def _watch(self) -> None:
        if self._client.status == "closed":
            raise self._failure("has gone")
        if self._client.status != "running" or self._client.nthreads():
            self._alone_since = None
        elif self._alone_since is None:
            self._alone_since = time.monotonic()
            self._progress.say(f"The Dask scheduler has no worker. Waiting {DASK_PATIENCE_S:g} s for one.")
        elif time.monotonic() - self._alone_since > DASK_PATIENCE_S:
            raise self._failure(f"has had no worker for {DASK_PATIENCE_S:g} s")

    def close(self) -> None:
        self._client.close()
