"""How the BS says no, over HTTP and on the stream."""

from collections.abc import Sequence
from typing import Any

from shared.errors import PathalignError
from shared.wire.messages import Problem

#: Every way to be refused, with its HTTP status.
REFUSALS = {
    "unauthorised": 401,
    "forbidden": 403,
    "wrong_host": 403,
    "unknown_id": 404,
    "cell_full": 409,
    "id_in_use": 409,
    "client_too_old": 409,
    "claim_pending": 409,
    "stale_slot": 409,
    "early_slot": 409,
    "conflict": 409,
    "too_large": 413,
    "bad_bits": 422,
    "bad_request": 422,
    "run_failed": 410,
}


class Refusal(PathalignError):
    """A peer's mistake. It has changed nothing."""

    def __init__(self, error: str, detail: str) -> None:
        super().__init__(detail)
        self.error, self.status = error, REFUSALS[error]

    @property
    def problem(self) -> Problem:
        return Problem(error=self.error, detail=str(self))


def malformed(errors: Sequence[Any]) -> Refusal:
    """Names pydantic's first errors. The input is not echoed: it may be NaN, or text that cannot be encoded."""
    causes = [": ".join(filter(None, [".".join(map(str, each["loc"]))[:80], each["msg"]])) for each in errors[:5]]
    return Refusal("bad_request", "; ".join(causes).encode(errors="replace").decode())
