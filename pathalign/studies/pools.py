"""Where a study's calls are worked off: in this process, in local ones, or on a Dask cluster."""

import pickle
import queue
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from itertools import count
from typing import Any

from pathalign.progress import Progress
from shared.errors import InputError, RunError

#: How long a Dask scheduler may take to answer, and may be without a worker.
DASK_PATIENCE_S = 20.0
_POLL_S = 0.25
_ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")
_DIED = "a worker process died, perhaps for want of memory; run again to resume, with fewer --jobs"
Call = Callable[[], Any]


class Pool:
    """Works in this process, one call at a time. Its subclasses need calls and results that can be pickled."""

    def __init__(self) -> None:
        self._calls: deque[Call] = deque()

    def submit(self, call: Call) -> None:
        self._calls.append(call)

    def next_result(self) -> Any:
        """Wait for any call that was submitted, and give its result or raise its error."""
        return self._calls.popleft()()

    def close(self) -> None:
        """Give up what has not finished."""


class _Remote(Pool):
    def __init__(self) -> None:
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def _next_future(self) -> Any:
        while True:
            try:
                # On Windows, a wait without a timeout ignores Ctrl-C.
                return self._finished.get(timeout=_POLL_S)
            except queue.Empty:
                self._watch()

    def _watch(self) -> None:
        """Raise RunError if no result can come any more."""


class LocalPool(_Remote):
    """Processes that last as long as the study, so that what they have read and learnt is used again."""

    def __init__(self, processes: int) -> None:
        # Unlike the standard library's, these processes do not run the user's script again.
        from joblib.externals.loky import ProcessPoolExecutor

        super().__init__()
        self._executor = ProcessPoolExecutor(processes, env=_ONE_BLAS_THREAD)

    def submit(self, call: Call) -> None:
        try:
            self._executor.submit(call).add_done_callback(self._finished.put)
        except BrokenExecutor:
            raise RunError(_DIED) from None

    def next_result(self) -> Any:
        try:
            return self._next_future().result()
        except BrokenExecutor:
            raise RunError(_DIED) from None

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


class DaskPool(_Remote):
    """Calls travel as bytes that only a worker opens, so the scheduler needs no pathalign."""

    def __init__(self, address: str, progress: Progress) -> None:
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
        super().__init__()
        self._address, self._progress, self._pending = address, progress, set[Any]()
        self._alone_since: float | None = None
        self._faults = (OSError, ValueError, distributed.CancelledError, distributed.KilledWorker)
        try:
            self._client = distributed.Client(address, timeout=DASK_PATIENCE_S, set_as_default=False)
        except self._faults as error:
            raise self._failure(f"cannot be reached: {error}") from None

    def _failure(self, what: str) -> RunError:
        return RunError(f"the Dask scheduler at {self._address} {what}; run the same study again to resume it")

    def submit(self, call: Call) -> None:
        # An inner function is pickled as its code, and not as a name in this package.
        def opened(sealed: bytes) -> tuple[str | None, Any]:
            try:
                call = pickle.loads(sealed)
            except (ImportError, AttributeError) as error:
                return str(error), None
            return None, call()

        try:
            future = self._client.submit(opened, pickle.dumps(call), pure=False)
        except self._faults as error:
            raise self._failure(f"failed: {error}") from None
        self._pending.add(future)  # Dask forgets a task that no future is held for.
        future.add_done_callback(self._finished.put)

    def next_result(self) -> Any:
        try:
            future = self._next_future()
            self._pending.discard(future)
            lacking, result = self._fetch(future)
        except InputError:
            raise
        except self._faults as error:
            raise self._failure(f"failed: {error}") from None
        if lacking is not None:
            raise self._failure(f"has a worker without this pathalign ({lacking}); install it on every worker")
        return result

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
