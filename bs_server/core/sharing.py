"""The BS's side of a shared uplink: what its policy is told, and what the policy may decide."""

from bisect import bisect_left, bisect_right
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from bs_server.core.served_ms import MsConfig, ServedMs
from bs_server.policies.interface import MsView, Policy
from shared.aligning import DeltaPlan
from shared.errors import DecodeError, InputError
from shared.limits import MAX_RESOURCES
from shared.notices import Code
from shared.pilots import FftPilots
from shared.schemes.settings import MAX_REPORT_BITS, MIN_REPORT_BITS
from shared.wire.access import UNITS_PER_MS, Access, Contention, Grants
from shared.wire.bits import BitReader, Bits, width_of

#: `MsView.delivery` remembers about this many grants.
DELIVERY_MEMORY = 48
#: A report that leaves more of its grant unused than one complex float32 takes is as long as its scheme can make it.
_ROUNDING_BITS = 64


@dataclass(frozen=True)
class SharedUplink:
    budget_bits: int
    policy: Policy
    #: The policy's, for messages.
    name: str
    #: The seed of an MS's draws under contention, by its id.
    access_seed: Callable[[int], int]
    #: The number of MSs that grants are sized for, if not all.
    crowd: int | None = None


def plan_access(uplink: SharedUplink, mobiles: Sequence[MsConfig], fixed: Mapping[int, int]) -> list[Access]:
    """How each MS gets onto the uplink. `fixed` has the longest report of each MS whose scheme is not budgeted."""
    budget, crowd = uplink.budget_bits, uplink.crowd or len(mobiles)
    come = [k for k, ms in enumerate(mobiles) if ms.slots] or [0]
    sender_bits = width_of(come[-1] + 1)
    cqi_bits = [ms.cqi.bits if ms.cqi else 0 for ms in mobiles]
    least = [fixed.get(k, _least_bits(mobiles[k]) + cqi_bits[k]) for k in range(len(mobiles))]
    wanted = max(
        fixed.get(k, mobiles[k].feedback.budget_bits * mobiles[k].feedback.period_slots + cqi_bits[k]) for k in come
    )
    worst = max(come, key=least.__getitem__)
    due = np.zeros(max(ms.slots.stop for ms in mobiles), int)
    for slots in (ms.due_slots for ms in mobiles):
        due[slots.start : slots.stop : slots.step] += 1
    shared = uplink.policy.resources(max(1, int(due.max())), least[worst] + sender_bits, wanted + sender_bits)
    needed = least[worst] if shared is None else shared.count * (least[worst] + sender_bits)
    if budget < needed:
        also = "" if shared is None else f", and {sender_bits} more for its sender"
        if shared is not None and shared.count > 1:
            also += f", on each of {shared.count} resources"
        raise _too_small(budget, worst, mobiles[worst], f"{least[worst]} bits{also}", needed)
    if shared is None:
        # No report is longer than MAX_REPORT_BITS, so units of any more would only be coarser.
        span = min(budget, crowd * MAX_REPORT_BITS)
        units = min(span, UNITS_PER_MS * crowd)
        return [Grants(budget, 0) if k in fixed else Grants(span, units) for k in range(len(mobiles))]
    count, bits, probability = shared.count, shared.bits, shared.probability
    if not (1 <= count <= MAX_RESOURCES and needed <= count * bits <= budget and 0 < probability <= 1):
        raise InputError(
            f"policy {uplink.name} gives {shared}; allowed: resources of {least[worst] + sender_bits} bits or more, "
            f"{budget} bits in all, and a probability above 0 and up to 1"
        )
    threshold, most = Contention.threshold_of(probability), max(MAX_REPORT_BITS, least[worst]) + sender_bits
    return [
        Contention(count, min(bits, most), k not in fixed, threshold, sender_bits, k, uplink.access_seed(k))
        for k in range(len(mobiles))
    ]


def _least_bits(config: MsConfig) -> int:
    """Of a budgeted scheme's report, which may need one more for its rank."""
    return MIN_REPORT_BITS + min(config.feedback.max_rank, config.antennas) - 1


def _too_small(budget: int, ms_id: int, mobile: MsConfig, need: str, enough: int) -> InputError:
    return InputError(
        f"uplink.budget_bits is {budget}, but a report of ms[{ms_id}] ({mobile.feedback.scheme}) needs {need}; "
        f"allowed: {enough} or more"
    )


class _Account:
    """What the policy may know of one MS. What became of a slot waits out the delay of control first."""

    def __init__(self, ms_id: int, mobile: ServedMs, ladder: Sequence[int]) -> None:
        assert isinstance(mobile.access, Grants)
        self.id, self.mobile, self.grants = ms_id, mobile, mobile.access
        least = _least_bits(mobile.config) + mobile.preamble if mobile.resized else 0
        self._ladder = self._sizes = ladder[bisect_left(ladder, least) :]
        if not self._sizes:
            raise _too_small(ladder[-1], ms_id, mobile.config, f"{least} bits", least)
        self._granted_at = self._arrived_at = mobile.config.slots.start - 1
        self._delivery = 1.0
        self._error: float | None = None
        self._served = mobile.served
        self._longest = self._refreshes = 0
        self._met: Counter[int] = Counter()
        self._minds_delta = mobile.config.scheme.pilots is FftPilots and not mobile.half.pilots_every_slot
        self._outcomes: deque[tuple[int, bool, bool, float | None, float | None]] = deque()

    def view(self, slot: int, delta: int, share: float) -> MsView:
        """`share` is that of the plan's slots that have this Δ."""
        mobile = self.mobile
        if mobile.refreshes != self._refreshes:
            self._refreshes, self._sizes, self._longest = mobile.refreshes, self._ladder, 0
        if not mobile.resized:
            self._sizes = (max(1, sum(mobile.standing.report_parts)),) if mobile.standing.due else self._sizes[:1]
        return MsView(
            id=self.id,
            due=mobile.standing.due,
            period_slots=mobile.config.feedback.period_slots,
            sizes=self._sizes,
            waited=slot - self._granted_at,
            age=slot - self._arrived_at,
            delivery=self._delivery,
            error=self._error,
            steady_error=self._steady_error,
            refreshes=self._refreshes,
            delta_surplus=self._met[delta] - share * self._met.total() if self._minds_delta else 0.0,
            served=self._served,
        )

    def _steady_error(self, bits: int, every_slots: float) -> float | None:
        return self.mobile.half.steady_error(bits - self.mobile.preamble, every_slots)

    def allot(self, slot: int, delta: int, bits: int) -> None:
        mobile = self.mobile
        mobile.allot(self.grants, bits)
        if not bits:
            return
        self._granted_at = slot
        self._met[delta] += 1
        if mobile.resized and not mobile.half.setup_within()[0]:
            used = sum(mobile.standing.report_parts)
            self._longest = max(self._longest, used)
            if used < bits - _ROUNDING_BITS:
                self._sizes = self._ladder[: bisect_left(self._ladder, self._longest) + 1]

    def close(self, slot: int, arrived: bool) -> None:
        mobile = self.mobile
        error = None if mobile.estimate is None else mobile.estimate.predicted_nmse
        self._outcomes.append((slot, mobile.standing.granted_bits > 0, arrived, error, mobile.served))
        if len(self._outcomes) > mobile.config.control_delay_slots:
            slot, granted, arrived, self._error, self._served = self._outcomes.popleft()
            if granted:
                self._delivery += (arrived - self._delivery) / DELIVERY_MEMORY
            if arrived:
                self._arrived_at = slot


class Granter:
    """Asks the policy for each slot's grants, and holds it to the budget."""

    def __init__(self, uplink: SharedUplink, mobiles: Sequence[ServedMs], fixed: Mapping[int, int], plan: DeltaPlan):
        self._uplink = uplink
        sized = next((each.access for each in mobiles if isinstance(each.access, Grants) and each.resized), None)
        ladder = () if sized is None else tuple(map(sized.bits_of, range(1, sized.units + 1)))
        ladder = ladder[: bisect_right(ladder, MAX_REPORT_BITS)]
        self._open = lambda k: _Account(k, mobiles[k], (fixed[k],) if k in fixed else ladder)
        self._accounts = {k: self._open(k) for k, each in enumerate(mobiles) if each.held}
        self._shares = {delta: count / len(plan.sequence) for delta, count in Counter(plan.sequence).items()}
        #: For the summary.
        self.warnings: dict[str, None] = {}

    def allot(self, slot: int, delta: int, active: Sequence[int], logged: Mapping[int, Bits] | None) -> None:
        """Make a slot's grants. Those of a journal, if `logged`, stand whatever the policy says today."""
        self._accounts |= {k: self._open(k) for k in active if k not in self._accounts}
        views = {k: self._accounts[k].view(slot, delta, self._shares[delta]) for k in active}
        granted = self._checked(slot, views, self._uplink.policy.grant(slot, list(views.values()))) if views else {}
        if logged is not None:
            granted = {k: self._read(views[k], grant) for k, grant in logged.items()}
            if sum(granted.values()) > self._uplink.budget_bits:
                raise DecodeError(f"the grants exceed uplink.budget_bits = {self._uplink.budget_bits}")
        for k in active:
            self._accounts[k].allot(slot, delta, granted.get(k, 0))

    def _read(self, view: MsView, grant: Bits) -> int:
        bits = self._accounts[view.id].grants.read_grant(BitReader(grant))
        if not view.due or (bits is not None and bits < view.sizes[0]):
            raise DecodeError(f"MS {view.id} has a grant that it cannot take")
        return view.sizes[0] if bits is None else bits

    def _checked(self, slot: int, views: Mapping[int, MsView], asked: Mapping[int, int]) -> dict[int, int]:
        name, budget = self._uplink.name, self._uplink.budget_bits
        if not isinstance(asked, Mapping):
            raise InputError(f"policy {name} gave a {type(asked).__name__} in slot {slot}; allowed: bits by MS id")
        granted: dict[int, int] = {}
        for k, bits in asked.items():
            if not isinstance(bits, Real) or not bits >= 0:
                raise InputError(f"policy {name} granted {bits!r} bits to MS {k!r} in slot {slot}; allowed: 0 or more")
            if not bits:
                continue
            if k not in views or not views[k].due:
                due = [view.id for view in views.values() if view.due]
                raise InputError(f"policy {name} granted bits to MS {k!r} in slot {slot}; allowed: those due, {due}")
            sizes = views[k].sizes
            if place := bisect_right(sizes, bits):
                granted[k] = sizes[place - 1]
            else:
                self.warnings[
                    Code.POLICY(f"policy {name} made grants below an MS's smallest size, which were not sent")
                ] = None
        if (total := sum(granted.values())) > budget:
            raise InputError(
                f"policy {name} granted {total} bits in slot {slot}; allowed: up to uplink.budget_bits = {budget}"
            )
        return granted

    def close(self, slot: int, ms_id: int, arrived: bool) -> None:
        """An MS's slot has closed, with or without a report."""
        self._accounts[ms_id].close(slot, arrived)
