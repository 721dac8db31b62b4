"""The parent of the MS processes that `run` starts. It loads the code once, and where it can, they inherit it.

Each process tells it over a pipe that it has joined, or why it has failed. So nothing rests on exit codes, by which
on Windows a process that was killed cannot be told from one that failed. Nor does any process have to watch the
launcher: that is the BS, and an MS ends when it loses its connection.
"""

import gc
import multiprocessing
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from pathalign.play.network.ms_process import Joining, play_mobiles
from pathalign.registry.lookup import preload_ms_half
from pathalign.registry.users.table import load_plugins
from shared.errors import PathalignError, RunError

_JOINED = ""


def _play(joining: Joining, ids: range, plugins: list[Path], parent: Connection) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    joined = 0

    def count(text: str) -> None:
        nonlocal joined
        if text.endswith("joined") and (joined := joined + 1) == len(ids):
            parent.send(_JOINED)

    try:
        load_plugins(plugins)
        for error in play_mobiles(joining, list(ids), count):
            raise error
    except Exception as error:
        parent.send(str(error) if isinstance(error, PathalignError) else traceback.format_exc())


def play_pool(joining: Joining, count: int, processes: int, schemes: Sequence[str], plugins: list[Path]) -> None:
    """Share MSs 0 to `count` - 1 among the processes. Raises RunError as soon as one fails.

    One that is killed after it has joined is only a loss to the cell. `schemes` are built-in ones that they need.
    """
    for name in schemes:
        preload_ms_half(name)
    # A fork is not safe with macOS's libraries, nor with whatever threads a user's code has started.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" and not plugins else "spawn")
    if sys.platform == "linux" and min(processes, count) >= len(os.sched_getaffinity(0)):
        # An MS that gets its turn then waits for a free core, and does not push the BS aside while it answers others.
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    # The collector would touch every inherited object, and so copy its page into each process.
    gc.freeze()
    processes, children = min(processes, count), {}
    for number in range(processes):
        ids = range(count * number // processes, count * (number + 1) // processes)
        ours, theirs = context.Pipe(duplex=False)
        process = context.Process(target=_play, args=(joining, ids, plugins, theirs), daemon=True)
        process.start()
        theirs.close()
        children[ours] = ids, process
    absent = set(children)
    while children:
        # On Windows, Ctrl-C does not end a wait that has no limit.
        ready: list[Any] = wait(list(children), 1.0)
        for pipe in ready:
            ids, process = children[pipe]
            try:
                news = pipe.recv()
            except (EOFError, OSError):
                process.join()
                del children[pipe]
                news = f"it ended with status {process.exitcode} before it had joined" if pipe in absent else _JOINED
            if news != _JOINED:
                which = f"MS {ids[0]}" if len(ids) == 1 else f"MSs {ids[0]} to {ids[-1]}"
                raise RunError(f"the process of {which} failed: {news}")
            absent.discard(pipe)
