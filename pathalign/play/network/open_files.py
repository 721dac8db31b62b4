"""The limit on a process's open files, which over HTTP must leave room for a connection to each MS."""

import sys
from contextlib import suppress

#: Beside the MSs' connections: the journal, the event loop, libraries and the viewers of the live page.
_OTHER_FILES = 64


def make_room(connections: int) -> str | None:
    """Raise this process's limit as far as needed and allowed. If that is not enough, gives advice for the user."""
    if sys.platform == "win32":
        return None
    import resource

    needed = connections + _OTHER_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return None
    # macOS states no hard limit, and refuses a soft one beyond the kernel's.
    with suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
        return None
    return (
        f"over HTTP this process needs {needed} open files, one for each MS and {_OTHER_FILES} more, but its limit is "
        f"{soft} and it may not raise it. Raise `ulimit -n`, or use --transport stream"
    )
