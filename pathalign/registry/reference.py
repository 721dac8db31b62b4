"""What `pathalign schemes` lists, from the schemes and policies themselves."""

from typing import Any

from pathalign.registry.lookup import (
    find_policy,
    find_scheduler,
    find_scheme,
    policy_names,
    scheduler_names,
    scheme_names,
)


def scheme_rows() -> list[dict[str, Any]]:
    """`keys` are those of `[feedback]` that it reads, or None if it does not say."""
    rows = []
    for name in scheme_names():
        scheme = find_scheme(name)
        rows.append(
            {
                "name": name,
                "origin": scheme.origin,
                "description": scheme.description,
                "keys": scheme.keys_read(),
                "pilots": scheme.pilots.__name__,
                "needs_statistics": scheme.needs_statistics,
                "multi_antenna": scheme.multi_antenna,
            }
        )
    return rows


def policy_rows() -> list[dict[str, Any]]:
    """`keys` are those of `[uplink]` that it reads."""
    return [_row(name, find_policy(name)) for name in policy_names()]


def scheduler_rows() -> list[dict[str, Any]]:
    """`keys` are those of `[downlink]` that it reads."""
    return [_row(name, find_scheduler(name)) for name in scheduler_names()]


def _row(name: str, kind: Any) -> dict[str, Any]:
    return {"name": name, "description": kind.description, "keys": list(kind.keys)}
