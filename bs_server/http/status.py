"""The state of a running cell, for the live page and for Prometheus."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from pydantic import BaseModel, Field

from bs_server.http.timing import Times, Timing

#: The upper bounds of the histograms, in seconds.
_BUCKETS = (0.0005, 0.001, 0.002, 0.003, 0.004, 0.005, 0.0075, 0.01, 0.02, 0.05, 0.1, 0.25, 1.0, 10.0)

MsState = Literal["not connected", "waiting", "setting up", "tracking", "stalled", "left", "done"]


class MsStatus(BaseModel):
    """One MS. Its rates and bits leave out the broadcast, which is the cell's."""

    id: int
    scheme: str
    state: MsState
    nmse_db: float | None = Field(description="Over the last 50 slots, as are the prediction and the rates.")
    predicted_nmse_db: float | None
    ul_bits_per_s: float = Field(description="Per second of radio time, set-up included.")
    dl_bits_per_s: float
    ul_bits: int = Field(description="Since slot 0, as are the losses.")
    dl_bits: int
    ul_lost: int
    dl_lost: int
    missed: int
    sgcs_subband: float | None = Field(description="Over the last 50 slots, and null during the warm-up.")
    grants: list[int] = Field(description="The bits granted in each of the last 50 slots. Empty without grants.")
    budget_share: float | None = Field(description="Of a shared uplink: granted, or under contention sent.")
    collided: int = Field(description="Those of `ul_lost` that collided, since this BS started.")
    throughput_mbps: float | None = Field(description="Over the last 50 slots. Null without a scheduler.")


class SharedUplinkStatus(BaseModel):
    policy: str
    budget_bits: int


class Status(BaseModel):
    """The cell, as far as its slots have closed."""

    state: Literal["waiting", "running", "done"]
    slot: int
    slots: int
    delta: int
    broadcast_bits: int
    history: list[tuple[int, float | None, float | None]] = Field(
        description="(slot, measured NMSE, predicted NMSE) of the cell in dB, at up to 300 slots."
    )
    ms: list[MsStatus]
    broadcast_bits_per_s: float = Field(description="Over the last 50 slots, as are the shares.")
    ul_share: float = Field(description="Of the UL's resource elements, for pilots and signalling.")
    dl_share: float
    uplink: SharedUplinkStatus | None = Field(description="Null if each MS has a link of its own.")
    subband_history: list[tuple[int, float | None]] | None = Field(
        description="(slot, the cell's `sgcs_subband`) at the slots of `history`. Null unless NR is in the cell."
    )
    report: str | None = Field(description="Where the run's report is, relative to the live page, once it is written.")
    timing: Timing = Field(description="Over the last 50 slots.")
    realtime_slot_ms: float | None = Field(description="Null unless the slots follow the wall clock.")


def _histogram(name: str, meaning: str, seconds: Sequence[float]) -> Metric:
    values = np.array(seconds)
    buckets = [(str(bound), int(np.count_nonzero(values <= bound))) for bound in _BUCKETS]
    return HistogramMetricFamily(name, meaning, [*buckets, ("+Inf", len(values))], float(values.sum()))


class _Snapshot:
    def __init__(self, status: Status, http_bytes: dict[str, int], times: Times) -> None:
        self._status, self._http_bytes, self._times = status, http_bytes, times

    def collect(self) -> Iterator[Metric]:
        status = self._status
        yield GaugeMetricFamily("pathalign_slot", "Slots closed", status.slot)
        yield GaugeMetricFamily("pathalign_slots", "Slots in the run", status.slots)
        yield GaugeMetricFamily("pathalign_delta", "Pilot shift of the open slot", status.delta)
        yield CounterMetricFamily("pathalign_broadcast_bits", "The cell's broadcast bits", status.broadcast_bits)
        share = GaugeMetricFamily("pathalign_share", "Resource elements spent, last 50 slots", labels=["direction"])
        share.add_metric(["ul"], status.ul_share)
        share.add_metric(["dl"], status.dl_share)
        http = CounterMetricFamily("pathalign_http_bytes", "Emulation traffic of the MSs", labels=["direction"])
        for direction, count in self._http_bytes.items():
            http.add_metric([direction], count)
        state = GaugeMetricFamily("pathalign_ms_state", "1 for the state of an MS", labels=["ms", "state"])
        nmse = GaugeMetricFamily("pathalign_nmse_db", "NMSE over the last 50 slots", labels=["ms", "kind"])
        bits = CounterMetricFamily("pathalign_bits", "Signalling bits spent", labels=["ms", "direction"])
        losses = CounterMetricFamily("pathalign_losses", "Messages that did not arrive", labels=["ms", "cause"])
        data = GaugeMetricFamily("pathalign_throughput_mbps", "Data that arrived, last 50 slots", labels=["ms"])
        for ms in status.ms:
            name = str(ms.id)
            state.add_metric([name, ms.state], 1)
            for kind, value in (("measured", ms.nmse_db), ("predicted", ms.predicted_nmse_db)):
                if value is not None:
                    nmse.add_metric([name, kind], value)
            if ms.throughput_mbps is not None:
                data.add_metric([name], ms.throughput_mbps)
            for direction, count in (("ul", ms.ul_bits), ("dl", ms.dl_bits)):
                bits.add_metric([name, direction], count)
            for cause, count in (("ul", ms.ul_lost), ("dl", ms.dl_lost), ("deadline", ms.missed)):
                losses.add_metric([name, cause], count)
        yield from (share, http, state, nmse, bits, losses, data)
        yield _histogram("pathalign_slot_seconds", "How long a slot took", self._times.slot_s)
        yield _histogram("pathalign_report_seconds", "From a slot's opening to a report", self._times.report_s)
        yield _histogram("pathalign_bs_seconds", "The BS's processor time in a slot", self._times.bs_s)


def metrics_text(status: Status, http_bytes: dict[str, int], times: Times) -> bytes:
    return generate_latest(_Snapshot(status, http_bytes, times))
