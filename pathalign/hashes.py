"""The hash that names a trace or a weight file by its content."""

import hashlib
import os
import stat
import time
from functools import lru_cache

from shared.errors import InputError

#: A file written more lately could change again within its time stamp's resolution.
_SETTLED_S = 2.5


def file_hash(path: str | os.PathLike[str], what: str) -> str:
    """SHA-256 in hex. A file that has not changed is read once. `what` names it in an error, as "the trace"."""
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"cannot read {what} {path}: it is not a file")
        read = _hash if time.time() - max(status.st_mtime, status.st_ctime) > _SETTLED_S else _hash.__wrapped__
        return read(os.fspath(path), (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    except OSError as error:
        raise InputError(f"cannot read {what} {path}: {error.strerror}") from None


@lru_cache(maxsize=4096)
def _hash(path: str, stamp: tuple[int, ...]) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
