"""Hashes users' code and weights into a scenario, so that a change is noticed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from pathalign.registry.lookup import users_own
from pathalign.registry.users.declared import declared_weights
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.plugins import Pin
from shared.errors import InputError


def current_pins(scenario: Scenario, *, lenient: bool = False) -> dict[str, Pin]:
    """Of each user's scheme and policy that it uses. With `lenient`, weights that cannot be read are left out."""
    pins = {}
    for name, kind in scenario.users_names().items():
        from pathalign.registry.users.fingerprint import fingerprint  # Joblib is slow to import.

        value, package = users_own(kind, name)
        weights = []
        if kind == "scheme":
            try:
                weights = declared_weights(value)
            except InputError as error:
                if not lenient:
                    raise InputError(f"scheme {name!r}: {error}") from None
            # Where the files lie is no part of the code.
            value = replace(value, weights=dict.fromkeys(value.weights, ""))
        code, unhashed = fingerprint(value, package)
        pins[name] = Pin(code=code, unhashed=unhashed, weights=weights)
    return pins


def changes(old: Mapping[str, Pin], new: Mapping[str, Pin]) -> Iterator[str]:
    """What has changed in the plug-ins that both have."""
    for name in sorted(old.keys() & new.keys()):
        if old[name].comparable and old[name].code != new[name].code:
            yield f"the plug-in {name!r} has changed: its code, or a value that its code uses"
        hashes = {each.name: each.sha256 for each in old[name].weights}
        for each in new[name].weights:
            if hashes.get(each.name) != each.sha256:
                yield f"the weight file {each.file} of {name!r} has changed"
