"""Why a key has no effect in a scenario."""

from collections.abc import Callable

from pathalign.registry.lookup import find_policy, find_scheduler
from pathalign.scenario.overrides import key_parts
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.ms import Ms
from pathalign.scenario.tables.population import RING_KEYS, UMA_KEYS
from shared.pilots import FftPilots

#: The keys of `[feedback]` that the cores read, whatever the scheme.
CORE_KEYS = ("scheme", "period_slots", "offset_slots")
_TRAINING = ("max_taps", "train_slots")
_OF_THE_UPLINK = ("carrier_ratio", "snr_db", "calibration_db", "calibration_deg", "cluster_shadowing_db")


def why_idle(scenario: Scenario, key: str) -> str | None:
    """None if the dotted key has an effect, or may have one."""
    table, *rest = key_parts(key)
    if table in ("format", "versions", "plugins", "given", "adjusted"):
        return "it only records how a run folder was written"
    return _TABLES[table](scenario, rest) if rest and table in _TABLES else None


def _for_all(mobiles: list[Ms], why: Callable[[Ms], str | None]) -> str | None:
    """The reasons, if every one of these MSs has one."""
    reasons = []
    for ms in mobiles:
        if (reason := why(ms)) is None:
            return None
        reasons.append(reason)
    return ", and ".join(dict.fromkeys(reasons)) or None


def _sets(table: object, parts: list[str]) -> bool:
    """Whether an MS, or a table of one, sets this key itself."""
    for part in parts:
        own = table if isinstance(table, dict) else {key: getattr(table, key) for key in _keys_set(table)}
        if (table := own.get(part)) is None:
            return False
    return True


def _keys_set(table: object) -> set[str]:
    return getattr(table, "model_fields_set", set())


def _inherited(scenario: Scenario, parts: list[str], why: Callable[[Ms], str | None] = lambda ms: None) -> str | None:
    """For a key of the cell that an MS may replace with its own, which is `parts`."""
    return _for_all(
        scenario.mobiles, lambda ms: why(ms) or ("an MS's own value replaces it" if _sets(ms, parts) else None)
    )


def _unread(scenario: Scenario, ms: Ms, parts: list[str]) -> str | None:
    """For a key of `[feedback]`."""
    key, scheme, name = ".".join(parts), scenario.scheme_of(ms), scenario.feedback_of(ms).scheme
    # Under grants a dumb MS's schedule is still designed for this budget.
    if key == "budget_bits" and scheme.budgeted and scheme.smart and scenario.uplink.budget_bits is not None:
        policy = find_policy(scenario.uplink.policy)
        return None if "resources" in policy.keys else "the grants of uplink.budget_bits set each report's size"
    if key == "nr.window" and "nr.window" in (scheme.keys or ()) and scenario.feedback_of(ms).nr.combination < 5:
        return "nr.combination is below 5, so a report has one tap"
    if key == "nr.interval_slots" and "nr.predict" in (scheme.keys or ()) and not scenario.feedback_of(ms).nr.predict:
        return "nr.predict is off"
    if key == "max_rank":
        return "an MS with one antenna has one layer" if ms.antennas < scenario.feedback_of(ms).max_rank else None
    if key in CORE_KEYS or (read := scheme.keys_read()) is None:
        return None
    if any(f"{key}.".startswith(f"{each}.") or each.startswith(f"{key}.") for each in read):
        return None
    return f"scheme {name} reads {'only ' + ', '.join(read) if read else 'no key of its own'}"


def _unlearnt(scenario: Scenario, ms: Ms, key: str) -> str | None:
    """For a key of `[sounding]`, or of how statistics are learnt."""
    source, name = scenario.statistics_of(ms), scenario.feedback_of(ms).scheme
    if key == "train_slots" and ms.trace is not None:
        return None  # It says which step is slot 0.
    if source == "none":
        return f"scheme {name} needs no statistics"
    if source == "known" and key != "statistics":
        return 'the BS is told the statistics of a one-ring channel unless cell.statistics = "sounded"'
    if key in ("statistics", "tracker", "max_taps", "code") and scenario.scheme_of(ms).from_soundings is not None:
        return f"scheme {name} makes its own statistics from the soundings"
    if key in ("tracker", "max_taps", "code") and scenario.scheme_of(ms).paths:
        return f"the statistics of scheme {name} are a list of paths, whose length follows from the budget"
    if key == "code" and (source == "reported" or scenario.cell.panel is not None or ms.antennas > 1):
        return "the statistics of a panel, of several MS antennas or from an MS are always in the compact code"
    if source == "reported" and key in _OF_THE_UPLINK:
        return "the MS reports its statistics, so the BS does not sound it"
    if source == "trained" and key in ("statistics", "carrier_ratio", "cluster_shadowing_db", "refresh_slots"):
        uncounted = key == "refresh_slots" and not scenario.sounding.refresh_slots
        return None if uncounted else "the BS trains on a trace once, on its own downlink"
    return "a trace is sounded in every slot" if ms.trace and key == "period_slots" else None


def _unaligned(scenario: Scenario, ms: Ms) -> str | None:
    if scenario.scheme_of(ms).pilots is FftPilots:
        return None
    return f"scheme {scenario.feedback_of(ms).scheme} does not use the pilots that Δ shifts"


def _feedback(scenario: Scenario, parts: list[str]) -> str | None:
    return _inherited(scenario, ["feedback", *parts], lambda ms: _unread(scenario, ms, parts))


def _cell(scenario: Scenario, parts: list[str]) -> str | None:
    key, mobiles = parts[0], scenario.mobiles
    if key in ("tracker", *_TRAINING):
        return _inherited(scenario, parts, lambda ms: _unlearnt(scenario, ms, key))
    if key == "statistics":
        return _for_all(mobiles, lambda ms: _unlearnt(scenario, ms, key))
    if key == "delta_order" and len(set(scenario.cell.deltas or ())) == 1:
        return "cell.deltas holds one Δ"
    if key in ("deltas", "delta_order"):
        return _for_all(mobiles, lambda ms: _unaligned(scenario, ms))
    if key == "panel" and len(parts) > 1 and (panel := scenario.cell.panel) is not None:
        if parts[1] not in ("columns", "rows", "polarisations") and all(ms.trace for ms in mobiles):
            return "a trace holds the array's own response"
        return "cell.panel.subarray is 1" if parts[1] == "tilt_deg" and panel.subarray == 1 else None
    if key in ("carrier_hz", "power_dbm") and scenario.population.rule != "uma":
        return (
            None if key == "carrier_hz" and any(ms.uma for ms in mobiles) else 'only population.rule = "uma" reads it'
        )
    if key == "snr_db" and all(ms.uma for ms in mobiles):
        return "an urban macro MS has the SNR of its place; cell.power_dbm moves it, and ms.snr_db replaces it"
    if key == "tone_spacing_hz" and all(ms.taps is not None for ms in mobiles):
        stated = "symbols_per_slot" in scenario.radio.model_fields_set
        return "one-ring taps are given in samples" if stated else None
    return None


def _sounding(scenario: Scenario, parts: list[str]) -> str | None:
    return _for_all(scenario.mobiles, lambda ms: _unlearnt(scenario, ms, parts[0]))


def _lossless(scenario: Scenario, ms: Ms, key: str) -> str | None:
    link = scenario.link_of(ms)
    if key == "burst_slots" and not any(0 < loss < 1 for loss in (link.ul_loss, link.dl_loss)):
        return "it needs a link.ul_loss or link.dl_loss between 0 and 1"
    return None


def _link(scenario: Scenario, parts: list[str]) -> str | None:
    if parts == ["code_rate"] and not scenario.link.crc:
        return "link.crc is off"
    return _inherited(scenario, ["link", *parts], lambda ms: _lossless(scenario, ms, parts[0]))


def _uplink(scenario: Scenario, parts: list[str]) -> str | None:
    return scenario.uplink.idle_keys(find_policy(scenario.uplink.policy).keys).get(f"uplink.{parts[0]}")


def _downlink(scenario: Scenario, parts: list[str]) -> str | None:
    name, key = scenario.downlink.scheduler, parts[0]
    if not scenario.downlink.scheduled:
        return None if key == "scheduler" else f"downlink.scheduler is {name}, which serves every MS at once"
    return f"scheduler {name} does not read it" if key == "options" and key not in find_scheduler(name).keys else None


def _population(scenario: Scenario, parts: list[str]) -> str | None:
    if parts != ["count"] and not scenario.generated:
        return "the population generates no MS; raise population.count, or change population.rule"
    uma = scenario.population.rule == "uma"
    if parts[0] in (RING_KEYS if uma else UMA_KEYS):
        return "only one-ring MSs read it" if uma else 'only population.rule = "uma" reads it'
    if parts == ["redraw"] and scenario.population.always_drawn:
        return "every run of an urban macro or living cell is a new drop"
    return "there is one run" if parts == ["redraw"] and scenario.runs == 1 else None


def _score(scenario: Scenario, parts: list[str]) -> str | None:
    return "no MS arrives; set population.arrivals_per_s" if parts == ["usable_sgcs"] and not scenario.lives else None


def _ms(scenario: Scenario, parts: list[str]) -> str | None:
    mobiles = scenario.mobiles
    if parts[0].isdecimal():
        mobiles, parts = mobiles[int(parts[0]) :][:1], parts[1:]

    def why(ms: Ms) -> str | None:
        match parts:
            case ["feedback", _, *_]:
                return _unread(scenario, ms, parts[1:])
            case ["link", key]:
                return _lossless(scenario, ms, key)
            case [key] if key in _TRAINING:
                return _unlearnt(scenario, ms, key)
            case ["leave_slot"] if (ms.leave_slot or 0) >= scenario.slots:
                return f"the run ends first, after {scenario.slots} slots"
        return None

    return _for_all(mobiles, why)


_TABLES: dict[str, Callable[[Scenario, list[str]], str | None]] = {
    "feedback": _feedback,
    "cell": _cell,
    "sounding": _sounding,
    "link": _link,
    "uplink": _uplink,
    "downlink": _downlink,
    "score": _score,
    "population": _population,
    "ms": _ms,
}
