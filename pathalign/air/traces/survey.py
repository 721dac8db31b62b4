"""Looks into a trace file, and writes the scenario that would play it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, permutations
from pathlib import Path
from typing import Any

import tomli_w

from pathalign.air.traces import doubts
from pathalign.air.traces.catalogue import Catalogue, Entry
from pathalign.air.traces.containers import open_container
from pathalign.air.traces.frequency import DEFAULT_AXES, EXPORT_MARK, candidates, response_entry
from pathalign.air.traces.layouts import fitting_layouts, read_link
from pathalign.air.traces.link import Link, Wanted, stated_number
from pathalign.air.traces.values import blaming, checked_gains, checked_trace
from pathalign.registry.lookup import find_scheme, scheme_names
from pathalign.scenario.tables.cell import Cell
from shared.errors import InputError
from shared.limits import MAX_ANTENNAS, MAX_MS_ANTENNAS
from shared.schemes.settings import Feedback

_ARRAYS_SHOWN, _ARRAYS_TRIED = 24, 4
_MOST_TRAINING, _LEAST_TRAINING = 100, 16
#: The axes of frequency responses that simulators and data sets are known to have. The likeliest come first.
_CONVENTIONS: dict[tuple[str, ...], str] = {
    ("link", "link", "ms_antenna", "link", "antenna", "time", "tone"): "Sionna's OFDM channel",
    ("link", "ms_antenna", "link", "antenna", "time", "tone"): "Sionna's cfr()",
    ("ms_antenna", "antenna", "tone", "time"): "QuaDRiGa's fr()",
    ("time", "ms_antenna", "tone", "antenna"): "pathalign.channel",
    ("time", "tone", "ms_antenna", "antenna"): "",
    ("time", "ms_antenna", "antenna", "tone"): "",
    ("link", "time", "tone", "antenna"): "",
    ("link", "time", "antenna", "tone"): "",
    ("link", "time", "ms_antenna", "tone", "antenna"): "",
    ("link", "time", "ms_antenna", "antenna", "tone"): "",
    ("link", "time", "antenna", "ms_antenna", "tone"): "",
    ("tone", "antenna"): "",
    ("antenna", "tone"): "",
} | dict.fromkeys(permutations(DEFAULT_AXES), "")


@dataclass(frozen=True)
class _Reading:
    """One way to read a file, and what its first link then is."""

    wanted: Wanted
    shape: tuple[int, ...]
    link: Link
    source: str = ""

    def __str__(self) -> str:
        steps, antennas, last = self.shape
        counts = [(steps, "time step"), (antennas, "BS antenna"), (last, "tone" if self.link.comb else "path")]
        counts += zip(self.link.among, ("link", "MS antenna"), strict=True)
        sizes = ", ".join(f"{count} {word}{'s' * (count != 1)}" for count, word in counts)
        return f"{sizes} ({self.source})" if self.source else sizes


def survey(path: Path) -> str:
    """A TOML scenario, whose comments list the file's arrays and any other ways to read them."""
    with blaming(str(path)), open_container(path) as root:
        entries = list(islice(root.entries(), _ARRAYS_SHOWN + 1))
        lines = [f"{path} holds:", *(f"  {each.name}: {each.kind}, shape {each.shape}" for each in entries)]
        if len(entries) > _ARRAYS_SHOWN:
            lines[-1] = "  and more"
        readings = list(_readings(root))
        if not readings:
            held = "; ".join(line.strip() for line in lines[1:]) or "no arrays"
            raise InputError(f"no layout fits, and docs/traces.md says what each needs. It holds {held}")
        first = readings[0]
        lines += ["", f"Read as below, that is {first}."]
        if len(readings) > 1:
            lines.append(
                "That is a guess, since the file is ambiguous. The other choices, with cell.antennas to match:"
            )
            lines += (f"  {_inline(_layout_keys(other.wanted))}: {other}" for other in readings[1:])
        tables, advice = _tables(root, path, first)
        scenario = tomli_w.dumps({key: value for key, value in tables.items() if key != "ms"})
    comments = "".join(
        f"# {''.join(c if c.isprintable() else '?' for c in line)}".rstrip() + "\n" for line in lines + advice
    )
    return f"{comments}\n{scenario}\n[[ms]]\n" + _inline(tables["ms"], "\n") + "\n"


def _inline(keys: dict[str, Any], between: str = ", ") -> str:
    """TOML, with each list on one line."""
    lines = (tomli_w.dumps({key: value}).replace("[\n    ", "[").replace(",\n]", "]") for key, value in keys.items())
    return between.join(line.replace(",\n    ", ", ").strip() for line in lines)


def _readings(root: Catalogue) -> Iterator[_Reading]:
    for layout in fitting_layouts(root):
        wanted = Wanted(layout, None, 0)
        if layout == "angular-delay":
            continue
        if layout != "frequency" or EXPORT_MARK in root:
            link = read_link(root, wanted)
            yield _Reading(wanted, link.gains.shape, link)
            continue
        found = candidates(root)
        for keys in found[:_ARRAYS_TRIED]:
            yield from _responses(
                root, replace(wanted, keys=keys if len(found) > 1 else None), response_entry(root, keys)
            )


def _responses(root: Catalogue, wanted: Wanted, entry: Entry) -> Iterator[_Reading]:
    """Those conventions that name all of the array's axes, or failing any, all that are longer than 1."""
    parts = entry.kind == "real"
    for rank in (len(entry.shape) - parts, sum(size > 1 for size in entry.shape) - parts):
        fitted = False
        for axes, source in _CONVENTIONS.items():
            if len(axes) != rank:
                continue
            # The two parts are most often first or last. Only where they are neither does the reader find them.
            ends = [("re_im", *axes)] * (entry.shape[0] == 2) + [(*axes, "re_im")] * (entry.shape[-1] == 2)
            for named in ends if parts and ends else [axes]:
                with suppress(InputError):
                    tried = replace(wanted, axes=named)
                    link = read_link(root, tried)
                    if link.among.ms_antennas <= 4 * MAX_MS_ANTENNAS and link.gains.shape[1] <= MAX_ANTENNAS:
                        fitted = True
                        # There may be many choices, so each keeps only some steps.
                        some = replace(link, gains=link.gains[:_MOST_TRAINING].copy())
                        yield _Reading(tried, link.gains.shape, some, source)
        if fitted:
            return


def _layout_keys(wanted: Wanted) -> dict[str, Any]:
    keys: dict[str, Any] = {"layout": wanted.layout}
    if wanted.keys:
        keys["trace_key"] = wanted.keys[0] if len(wanted.keys) == 1 else wanted.keys
    return keys | ({"trace_axes": wanted.axes} if wanted.axes else {})


def _tables(root: Catalogue, path: Path, reading: _Reading) -> tuple[dict[str, Any], list[str]]:
    """The scenario, with its one `[[ms]]` as a table, and what a user should know about it."""
    (steps, antennas, _), link, advice = reading.shape, reading.link, []
    cell: dict[str, Any] = {"antennas": antennas} | ({"slot_s": link.step_s} if link.step_s else {})
    tables: dict[str, Any] = {"slots": steps, "cell": cell}
    ms = tables["ms"] = {"trace": str(path.absolute()), **_layout_keys(reading.wanted)}
    if link.step_s is None:
        advice.append("The file states no time step: set cell.slot_s to it.")
    if steps >= 2 * _LEAST_TRAINING:
        cell["train_slots"] = min(_MOST_TRAINING, max(_LEAST_TRAINING, steps // 3))
        tables["slots"] -= cell["train_slots"]
    else:
        if scheme := next(_untrained_schemes(antennas), None):
            tables["feedback"] = {"scheme": scheme}
        advice.append("It is too short to learn statistics from, so it takes a scheme that needs none.")
    links, receivers = link.among
    if 1 < receivers <= MAX_MS_ANTENNAS:
        ms["antennas"] = receivers
    else:
        links *= receivers
    if links > 1:
        ms["trace_index"] = 0
        advice.append(f"trace_index goes up to {links - 1}: repeat the [[ms]] table for more MSs.")
    if EXPORT_MARK in root:
        cell |= {"tones": _whole(root, "tones"), "tone_spacing_hz": stated_number(root, "tone_spacing_hz", "spacing")}
        if "columns" in root:
            cell["panel"] = {key: _whole(root, key) for key in ("columns", "rows", "polarisations")}
    elif link.comb is not None and link.comb.spacing_hz is None:
        advice.append(
            "Its tones are taken to fill the cell's band: set cell.tones, and trace_spacing_hz if they do not."
        )
    return tables, advice + [f"Warning: {text}." for text in _faults(link)]


def _untrained_schemes(antennas: int) -> Iterator[str]:
    """Those that need no statistics and serve this array as they come."""
    for name in scheme_names():
        with suppress(InputError):
            scheme = find_scheme(name)
            if not scheme.needs_statistics and scheme.multi_antenna:
                if scheme.check is not None:
                    scheme.check(Feedback(scheme=name), antennas, Cell().tones)
                yield name


def _whole(root: Catalogue, key: str) -> int:
    return round(stated_number(root, key, "whole number") or 1)


def _faults(link: Link) -> list[str]:
    try:
        if link.comb is not None:
            return list(filter(None, [doubts.tones_like_paths(checked_gains(link.gains, "tone", None))]))
        checked_trace(link)
    except InputError as error:
        return [f"in the first link, {error}"]
    return list(filter(None, [doubts.paths_like_tones(link.gains)]))
