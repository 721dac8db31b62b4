"""Which revision of the protocol a cell needs of its MSs."""

from collections.abc import Iterator

from bs_server.core.station import BaseStation


def _needs(station: BaseStation) -> Iterator[tuple[int, str]]:
    if station.config.uplink is not None:
        yield 2, "the MSs share the uplink (uplink.budget_bits)"
    for ms_id, mobile in enumerate(station.mobiles):
        config = mobile.config
        if config.control_delay_slots:
            yield 2, f"control reaches MS {ms_id} late (link.control_delay_slots)"
        if config.antennas > 1:
            yield 2, f"MS {ms_id} has several antennas"
        if config.cqi is not None:
            yield 3, "data is scheduled (downlink.scheduler)"
        if config.passing:
            # Its half is not made before it arrives, so what that needs is not known.
            yield 3, "MSs come and go at random (population.arrivals_per_s, population.stay_s)"
        elif mobile.held:
            newer = f"scheme {config.feedback.scheme} of MS {ms_id} uses newer messages with these settings"
            yield max(mobile.half.revision, 2 if mobile.preamble else 1), newer


def beyond_revision(station: BaseStation, revision: int) -> str | None:
    """Why an MS that knows this revision cannot play in the cell. None if it can."""
    return next((reason for needed, reason in _needs(station) if needed > revision), None)
