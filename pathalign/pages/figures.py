"""The cell's figures as tables, plots and CSV files name them. Sweeps and `compare` show those that tell something."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pathalign.measure.intervals import Difference, figure_of
from pathalign.measure.notices import spoilt
from pathalign.pages.tables import WRONG, figure

Summary = dict[str, Any]


class Metric(NamedTuple):
    #: The summary's field, dotted.
    field: str
    #: In CSV files, and of its plot.
    column: str
    name: str
    unit: str
    digits: int
    #: "accuracy", "rate", "protocol" or "arrivals": the table that it stands in.
    topic: str
    #: Its value in a cell where nothing of the kind happens.
    uneventful: float | None = None

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def read(self, summary: Summary) -> tuple[float | None, float | None]:
        """Its value, and half of its interval."""
        return figure_of(summary, self.field), figure_of(summary["ci95"], self.field)

    def text(self, summary: Summary) -> str:
        value, half = self.read(summary)
        return figure(value, self.digits, half) + (WRONG if value is not None and spoilt(summary, self.field) else "")

    def change_text(self, changes: dict[str, Difference], first: Summary, second: Summary) -> str:
        """Of the second minus the first. A figure that runs do not have for themselves has no interval."""
        one, other = figure_of(first, self.field), figure_of(second, self.field)
        value, half = changes.get(self.field, (None if one is None or other is None else other - one, None))
        wrong = any(spoilt(each, self.field) for each in (first, second))
        return "+" * ((value or 0) > 0) + figure(value, max(self.digits, 2), half) + WRONG * wrong


def _rates(end: str) -> list[Metric]:
    return [
        Metric(f"{group}{end}.{name}", f"{column}_{name}{end}", f"{net}{name.upper()} sum SE", "bit/s/Hz", 1, "rate")
        for group, column, net in (("sum_se", "se", ""), ("net_se", "net_se", "Net "))
        for name in ("zf", "mf")
    ]


_NMSE = Metric("nmse_db", "nmse_db", "NMSE", "dB", 2, "accuracy")
_WORST_NMSE = Metric("worst_nmse_db", "worst_nmse_db", "NMSE of the worst MS", "dB", 2, "accuracy")
_BY_TONE = [Metric("sgcs", "sgcs", "SGCS", "", 3, "accuracy"), *_rates("")]
_BY_SUBBAND = [
    Metric("sgcs_subband", "sgcs_subband", "Subband SGCS", "", 3, "accuracy"),
    Metric("sgcs_layers.1", "sgcs_layer_2", "SGCS of layer 2", "", 3, "accuracy"),
    Metric("worst_sgcs_subband", "worst_sgcs_subband", "SGCS of the worst MS", "", 3, "accuracy"),
    *_rates("_subband"),
]
THROUGHPUT = [
    Metric("throughput.cell_mbps", "cell_mbps", "Cell throughput", "Mbit/s", 1, "rate"),
    Metric("throughput.mean_mbps", "mean_mbps", "Mean MS throughput", "Mbit/s", 2, "rate"),
    Metric("throughput.p5_mbps", "p5_mbps", "5 % point of MS throughput", "Mbit/s", 2, "rate"),
    Metric("throughput.bler", "bler", "Block error rate", "", 3, "rate"),
    Metric("throughput.layers", "layers", "Layers on a subband", "", 2, "rate"),
]
THROUGHPUT_REFERENCES = [
    Metric("throughput.perfect_cell_mbps", "perfect_cell_mbps", "The cell with perfect CSI", "Mbit/s", 1, "rate"),
    Metric("throughput.fixed_beam_cell_mbps", "fixed_beam_cell_mbps", "With one fixed beam each", "Mbit/s", 1, "rate"),
]
_PROTOCOL = [
    Metric("age_slots.mean", "age_slots", "Age of information", "slots", 2, "protocol", 0),
    Metric("age_slots.p95", "age_slots_p95", "95 % point of the age", "slots", 0, "protocol", 0),
    Metric("fairness", "fairness", "Fairness of UL bits", "", 3, "protocol", 1),
    Metric("lost_share", "lost_share", "Share of reports lost", "", 3, "protocol", 0),
    Metric("collided_share", "collided_share", "Share of reports collided", "", 3, "protocol", 0),
    Metric("wasted_share", "wasted_share", "Share of grants wasted", "", 3, "protocol", 0),
    Metric("arrivals.present", "present", "MSs in the cell", "", 2, "arrivals"),
    Metric("arrivals.usable_s", "usable_s", "Wait for a usable estimate", "s", 4, "arrivals"),
    Metric("arrivals.unserved_share", "unserved_share", "Share that left without one", "", 3, "arrivals"),
    Metric("arrivals.setup_share", "setup_share", "Set-up's share of all bits", "", 3, "arrivals"),
]
METRICS = [_NMSE, _WORST_NMSE, *_BY_TONE, *_BY_SUBBAND, *THROUGHPUT, *_PROTOCOL]


def telling(summaries: Sequence[Summary], by_subband: bool) -> list[Metric]:
    """Those worth showing. With a scheduler, throughput takes the place of the sum SE."""
    scheduled = all(each.get("throughput") for each in summaries)
    by_subband |= any(figure_of(each, "sgcs_layers.1") is not None for each in summaries)
    alone = all(len(each["ms"]) == 1 for each in summaries)
    left_out = _BY_TONE if by_subband else _BY_SUBBAND
    return [
        metric
        for metric in METRICS
        if metric not in left_out
        and not (scheduled and metric.unit == "bit/s/Hz")
        and not (alone and metric.field.startswith("worst"))
        and any(_eventful(metric, figure_of(each, metric.field)) for each in summaries)
    ]


def _eventful(metric: Metric, value: float | None) -> bool:
    return value is not None and (metric.uneventful is None or abs(value - metric.uneventful) > 1e-9)


_KEY_WORDS = {
    "snr": "SNR",
    "ul": "uplink",
    "dl": "downlink",
    "rho": "correlation from slot to slot",
    "count": "number of MSs",
    "crc": "CRC",
    "isd": "distance between sites",
    "deltas": "Δ",
    "delta": "Δ",
    "doppler": "Doppler",
    "cdl": "CDL model",
    "asa": "angle spread at the MS",
    "asd": "angle spread at the BS",
}
_KEY_UNITS = {"db": "dB", "dbm": "dBm", "hz": "Hz", "s": "s", "m": "m", "kmh": "km/h", "deg": "degrees"}
_KEY_UNITS |= {"slots": "slots", "bits": "bits a slot", "prbs": "resource blocks"}


def key_words(key: str) -> tuple[str, str]:
    """A scenario's key in words, and its unit: `link.delay_slots` is "delay" in "slots"."""
    *tables, name = key.lower().split(".")
    words, unit = name.split("_"), ""
    if len(words) > 2 and words[-2] == "per":
        words, unit = words[:-2], f"per {_KEY_UNITS.get(words[-1], words[-1])}"
    elif len(words) > 1 and words[-1] in _KEY_UNITS:
        unit = _KEY_UNITS[words.pop()]
    owner = [f"MS {tables[1]}'s"] if tables[1:] and tables[1].isdigit() else []
    owner += [table for table in tables if table in ("sounding", "uplink", "downlink") and table not in words]
    return " ".join([*owner, *(_KEY_WORDS.get(word, word) for word in words)]), unit


def key_label(key: str) -> str:
    """For an axis."""
    words, unit = key_words(key)
    return words[0].upper() + words[1:] + (f" ({unit})" if unit else "")


def setting_label(key: str, value: Any) -> str:
    """For a legend or a title. A name, such as a scheme's, speaks for itself."""
    words, unit = key_words(key)
    if words.split()[-1] in ("scheme", "policy", "scheduler", "trace"):
        return str(value).rpartition("/")[2]
    return f"{words} {value} {unit}".rstrip()
