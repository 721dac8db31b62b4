"""`codec`: a whole scheme from two plain functions, on NR's CSI-RS. It uses only the interface that users get."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pathalign.adapter.functions import Codec, Function, checked_fields
from pathalign.adapter.halves import CodecBs, CodecMs
from shared.errors import InputError
from shared.pilots import PortPilots
from shared.schemes.ladder import LadderContext, Rung
from shared.schemes.scheme import Scheme
from shared.schemes.settings import whole_prbs

Layout = int | Mapping[str, int]
#: What any of the functions may ask for, and what `encode` and `decode` may ask for as well.
_SHAPE, _RUNNING = ("antennas", "prbs", "ms_antennas"), ("slot", "state")


def load_arrays(path: Path) -> Any:
    """The array of a .npy file, the arrays of a .npz file by name, and the path of any other file."""
    if path.suffix.lower() not in (".npy", ".npz"):
        return path
    loaded = np.load(path, allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return loaded
    with loaded:
        return dict(loaded)


def codec(
    encode: Callable[..., Any],
    decode: Callable[..., Any],
    *,
    bits: Layout | Callable[..., Layout],
    precoders: bool = False,
    options: Mapping[str, Any] | None = None,
    weights: Mapping[str, str | PathLike[str]] | None = None,
    load: Callable[[Path], Any] = load_arrays,
    ladder: Iterable[Mapping[str, Any]] | None = None,
    description: str = "",
    dtype: Any = None,
    max_rank: int | None = None,
) -> Scheme:
    """A scheme in which the MS calls `encode` for each report, and the BS calls `decode` and holds what it gives.

    encode(h): h is complex [MS antenna, PRB, port], the channel plus noise on each PRB's middle tone, in the scale
        and convention of `pathalign.channel`. It gives `bits` zeros and ones.
    decode(bits): bits is uint8, in which 2 * bits - 1 gives 255. It gives the channel [MS antenna, part, port], or
        [part, port] for the one layer that the MS is to be sent, on the middle tone of each PRB or subband. With
        `precoders`, it gives a precoder w [part, port] instead: the MS receives h @ w, and there is no NMSE.
    bits: the size of a report; or its fields' names and widths, which `pathalign decode` shows; or a function that
        gives one of these.
    options: the keys of `feedback.options` that it reads, with their defaults.
    weights: files that both ends hold, by name. `load` turns a path into what the functions get.
    ladder: the options of each point on the frontier, with `period_slots` if that is to differ too.
    dtype: "float32" or "float64". `decode` gets its bits in that type, and `encode` h in the matching complex one.
    max_rank: with 2, the functions may have a parameter `rank`, which the MS picks for each report, and precoders are
        [layer, part, port]. A codec of the whole channel serves `feedback.max_rank = 2` without it.

    Each function also gets whichever of these it has a parameter for: any option, any weights, `antennas`, `prbs`
    and `ms_antennas`. `encode` and `decode` can also have `slot`, and `state`: a dict of that end's own for this MS,
    emptied at each set-up. If both have a state, one DL bit acknowledges each report, and the MS's state is put back
    after a lost one, so that the two stay in step.
    """
    options, weights = dict(options or {}), dict(weights or {})
    if max_rank not in (None, 1, 2):
        raise InputError(f"max_rank is {max_rank!r}; allowed: 1 or 2")
    if dtype not in (None, "float32", "float64", np.float32, np.float64, float):
        raise InputError(f'dtype is {dtype!r}; allowed: "float32" or "float64"')
    offered = [*options, *weights, *_SHAPE, *["rank"] * (max_rank == 2)]
    if twice := {name for name in offered if [*offered, *_RUNNING, "period_slots"].count(name) > 1}:
        raise InputError(f"{min(twice)!r} cannot name an option or weights, since it already names something else")
    rungs = None if ladder is None else [_rung(settings, options) for settings in ladder]
    made = Codec(
        Function.of(encode, "encode", 1, [*offered, *_RUNNING]),
        Function.of(decode, "decode", 1, [*offered, *_RUNNING]),
        Function.of(bits, "bits", 0, offered) if callable(bits) else checked_fields(bits),
        precoders,
        load,
        None if dtype is None else np.dtype(dtype),
        max_rank == 2,
    )
    return Scheme(
        partial(CodecBs, made),
        partial(CodecMs, made),
        batched=max_rank != 2,
        needs_statistics=False,
        check=whole_prbs,
        description=description,
        pilots=PortPilots,
        keys=(),
        multi_antenna=True,
        ladder=partial(_ladder, rungs) if rungs else None,
        options=options,
        weights=weights,
        max_rank=max_rank or (1 if precoders else 2),
    )


def _rung(settings: Mapping[str, Any], options: Mapping[str, Any]) -> Rung:
    if not isinstance(settings, Mapping) or not set(settings) <= {*options, "period_slots"}:
        raise InputError(f"ladder holds {settings!r}; allowed: dicts of {', '.join([*options, 'period_slots'])}")
    return Rung({f"options.{key}" if key in options else key: value for key, value in settings.items()})


def _ladder(rungs: list[Rung], context: LadderContext) -> Iterator[Rung]:
    return iter(rungs)
