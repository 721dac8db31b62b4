"""Scores a networked run in a process of its own, so that no MS waits for it.

The process is a fork, and so has the run's scorer and channels without building them again. It is sent each slot's
estimates, and sends back what its scorer would have added to the tally. The sums are those of a run in memory.
"""

import os
import pickle
import signal
import sys
import time
import traceback
import warnings
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection, Pipe
from typing import Any, NoReturn

from pathalign.measure.scoring import Scorer
from pathalign.play.world import World
from shared.errors import RunError
from shared.schemes.halves import Estimate

#: Slots that close within this time travel together.
_BATCH_S = 0.02
#: The BS waits while more than this has yet to be scored.
_BACKLOG_BYTES = 64 << 20
#: The BS and the MSs go first. But a run in lock-step ends no sooner than its scoring, even on a busy machine.
_NICENESS, _REALTIME_NICENESS = 3, 10


def can_score_aside(world: World) -> bool:
    """A fork is safe only on Linux, and would share the place in an open trace file with the BS."""
    traced = any(ms.trace for ms in world.scenario.mobiles)
    return sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1 and not traced


class _Additions:
    """Stands in for the tally. It has only what can be sent back, so nothing is ever lost in silence."""

    __slots__ = ("calls", "warmup")

    def __init__(self, warmup: int) -> None:
        self.warmup, self.calls = warmup, list[tuple[str, tuple[Any, ...]]]()

    def __getattr__(self, name: str) -> Callable[..., None]:
        if not name.startswith("add_"):
            raise AttributeError(f"scores reach the tally only through its add_ methods, and not through {name}")
        return lambda *arguments: self.calls.append((name, arguments))


def _serve(scorer: Scorer, parent: Connection, niceness: int) -> NoReturn:
    """Until the BS closes the pipe, or dies."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        # It must hold neither the BS's port nor the lock on its journal.
        os.closerange(3, parent.fileno())
        os.closerange(parent.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
        os.nice(niceness)
        scorer.tally = additions = _Additions(scorer.tally.warmup)  # type: ignore[assignment]
        while True:
            batch, additions.calls = parent.recv(), []
            try:
                for slot, estimates in batch:
                    scorer.score(slot, estimates)
                parent.send(additions.calls)
            except Exception:
                parent.send(traceback.format_exc())
    finally:
        os._exit(0)


class Aside:
    """From now on the world's estimates are scored aside. Make it before the BS has a thread, and close it after."""

    def __init__(self, world: World, realtime: bool) -> None:
        self._tally, self._slots = world.tally, world.scenario.slots
        self._pipe, theirs = Pipe()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            # Python warns of other threads, such as a progress bar's. The child uses nothing that they may hold.
            self._pid = os.fork()
        if not self._pid:
            _serve(world.scorer, theirs, _REALTIME_NICENESS if realtime else _NICENESS)
        theirs.close()
        world.scorer.hand_over = self._take
        self._batch: list[tuple[int, dict[int, Estimate]]] = []
        self._courier = ThreadPoolExecutor(1, "scores")
        self._pending: deque[tuple[Future[None], int]] = deque()
        self._backlog, self._sent_at = 0, 0.0
        #: On the monotonic clock: when the newest scores came.
        self.scored_at = 0.0

    def _take(self, slot: int, estimates: dict[int, Estimate]) -> None:
        self._batch.append((slot, estimates))
        if (now := time.monotonic()) < self._sent_at + _BATCH_S and slot + 1 < self._slots:
            return
        message, self._batch, self._sent_at = pickle.dumps(self._batch, pickle.HIGHEST_PROTOCOL), [], now
        while self._pending and (self._pending[0][0].done() or self._backlog > _BACKLOG_BYTES):
            self._await_oldest()
        self._pending.append((self._courier.submit(self._exchange, message), len(message)))
        self._backlog += len(message)

    def _await_oldest(self) -> None:
        future, size = self._pending.popleft()
        self._backlog -= size
        future.result()

    def _exchange(self, message: bytes) -> None:
        try:
            self._pipe.send_bytes(message)
            calls = self._pipe.recv()
        except (OSError, EOFError):
            raise RunError("the process that scores the run has ended; `pathalign bs` can resume its folder") from None
        if isinstance(calls, str):
            raise RuntimeError(f"the scoring failed:\n{calls}")
        for name, arguments in calls:
            getattr(self._tally, name)(*arguments)
        self.scored_at = time.monotonic()

    def finish(self) -> None:
        """After the last slot: wait until the tally has all scores."""
        while self._pending:
            self._await_oldest()

    def close(self) -> None:
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)
        self._courier.shutdown(cancel_futures=True)
        self._pipe.close()
