"""The options and weight files that a `Scheme` declares, and the set-up bits that bring the MS the same ones.

Before the scheme's own set-up come, for each option in the order of their names, 16 bits of length and that many
bytes of JSON; then, for each weight file in the order of their names, the first 32 bits of its SHA-256.
"""

import json
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from pathalign.hashes import file_hash
from shared.errors import DecodeError, InputError, RunError
from shared.schemes.scheme import Scheme
from shared.schemes.settings import Feedback
from shared.tables import Table
from shared.wire.bits import BitReader, BitWriter

_LENGTH_BITS, _HASH_BITS = 16, 32
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text", list: "a list", dict: "a table"}


class Weights(Table):
    """One weight file, as it was when the scenario was loaded."""

    name: str
    file: Annotated[str, Field(min_length=1, pattern="^[^\x00]*$")]
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
    size_bytes: Annotated[int, Field(ge=0)]

    def verified(self) -> Path:
        """The file, if it still holds these weights."""
        if file_hash(self.file, "the weight file") != self.sha256:
            raise InputError(f"the weight file {self.file} has changed: it is not the one that the scenario names")
        return Path(self.file)


def declared_weights(scheme: Scheme) -> list[Weights]:
    """The scheme's weight files as they are now, in the order of their names."""
    return [
        Weights(name=name, file=str(file), sha256=file_hash(file, "the weight file"), size_bytes=os.stat(file).st_size)
        for name, file in sorted((name, Path(file).absolute()) for name, file in scheme.weights.items())
    ]


def option_values(scheme: Scheme, feedback: Feedback) -> dict[str, Any]:
    """Each declared option with the scenario's value, or else its default, just as the MS will read it."""
    values = {}
    for name, default in sorted(scheme.options.items()):
        value = feedback.options.get(name, default)
        try:
            text, kind = _text(value), type(json.loads(_text(default)))
        except (TypeError, ValueError):
            raise InputError(f"options.{name} is {value!r}; allowed: numbers, text, true, false, and lists") from None
        values[name] = json.loads(text)
        if kind in _KINDS and type(values[name]) is not kind and (kind, type(values[name])) != (float, int):
            raise InputError(f"options.{name} is {value!r}; allowed: {_KINDS[kind]}, as its default {default!r} is")
        if len(text) >> _LENGTH_BITS:
            raise InputError(f"options.{name} takes {len(text)} bytes; allowed: 65535. Declare it as a weight file")
    return values


def _text(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


def write_declared(out: BitWriter, options: Mapping[str, Any], weights: list[Weights]) -> None:
    for text in map(_text, options.values()):
        out.uint(len(text), _LENGTH_BITS)
        out.uint(int.from_bytes(text), 8 * len(text))
    for each in weights:
        out.uint(_short(each), _HASH_BITS)


def read_options(source: BitReader, scheme: Scheme) -> dict[str, Any]:
    options = {}
    for name in sorted(scheme.options):
        size = source.uint(_LENGTH_BITS, f"the bytes of option {name}")
        text = source.uint(8 * size, f"option {name}, in JSON", means=partial(_shown, size)).to_bytes(size)
        try:
            options[name] = json.loads(text)
        except (ValueError, RecursionError):
            raise DecodeError(f"option {name} is not JSON; do both ends have the same plug-in?") from None
    return options


def _shown(size: int, value: int) -> str:
    return value.to_bytes(size).decode(errors="replace")


def read_weights(source: BitReader, weights: list[Weights], whose: str) -> dict[str, Path]:
    """This end's files, if the BS has the same."""
    for each in weights:
        theirs = source.uint(_HASH_BITS, f"the hash of weight file {each.name}", means="{:08x}".format)
        if theirs != _short(each):
            raise RunError(
                f"{whose}: the weight file {each.file} is not the BS's: its hash starts {_short(each):08x}, and the "
                f"BS's {theirs:08x}. Give both ends the same file"
            )
    return {each.name: each.verified() for each in weights}


def _short(weights: Weights) -> int:
    return int(weights.sha256[: _HASH_BITS // 4], 16)
