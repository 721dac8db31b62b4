"""The join token, given outright or through a file that the BS and its MSs share."""

import os
import re
import secrets
import time
from pathlib import Path

from pathalign.scenario.loading import decode_text
from shared.errors import InputError, RunError


def join_token(token: str | None, file: Path | None, wait_s: float | None = None) -> str | None:
    """The BS makes a file that is missing. An MS, which gives `wait_s`, waits for it."""
    if token and file is not None:
        raise InputError("give --join-token or --join-token-file, not both")
    if file is not None:
        try:
            if wait_s is None:
                _create(file)
            else:
                _await(file, wait_s)
            token = decode_text(file.read_bytes(), file).strip()
        except OSError as error:
            raise RunError(f"cannot use the token file {file}: {error.strerror}") from None
    elif not token:
        return None
    if not re.fullmatch(r"[!-~]{1,256}", token):
        raise InputError("the join token is not allowed; allowed: 1 to 256 ASCII letters, digits and punctuation")
    return token


def _create(file: Path) -> None:
    if not file.exists():
        with open(file, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as out:
            out.write(secrets.token_urlsafe(24) + "\n")


def _await(file: Path, wait_s: float) -> None:
    give_up = time.monotonic() + wait_s
    while not (file.exists() and file.stat().st_size):
        if time.monotonic() >= give_up:
            raise RunError(f"the BS did not write the token file {file} within {wait_s:g} s")
        time.sleep(0.1)
