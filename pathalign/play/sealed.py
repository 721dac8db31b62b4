"""A call as a task for a Dask cluster whose Python may be another than ours.

Dask sends a function that it cannot name as bytecode, which crashes any other version of Python. This task holds only
text, bytes and a built-in function. So the scheduler needs no pathalign either.
"""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

_OPENER = """
def opened():
    import pickle
    try:
        call = pickle.loads(sealed)
    except (ImportError, AttributeError) as error:
        return str(error), None
    return None, call()
"""


def sealed(call: Callable[[], Any]) -> Callable[[], tuple[str | None, Any]]:
    """The task gives what the worker lacks to open the call, and else the call's result."""
    return partial(eval, "exec(opener) or opened()", {"opener": _OPENER, "sealed": pickle.dumps(call)})
