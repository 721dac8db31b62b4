"""What can befall an MS in a slot, for the summary's counts and the report's timeline."""

from bs_server.core.ledger import Exchange


class Event:
    """Flags, which add up. They are plain integers, since an enum's sums are too slow for every MS and slot."""

    SETUP, GRANT, DL_LOST, REPORT, SKIP, REQUEST, UL_LOST, COLLISION, MISSED, CONTROL = (1 << i for i in range(10))


def events_of(exchange: Exchange) -> int:
    """A report that is lost or collides was still sent, and one that collides is also lost. A skip is no report."""
    uplink = exchange.uplink
    return (
        (exchange.setup is not None and Event.SETUP)
        | (exchange.control is not None and Event.CONTROL)
        | (exchange.granted_bits and Event.GRANT)
        | (exchange.dl_lost and Event.DL_LOST)
        | (uplink.report is not None and (Event.SKIP if exchange.skipped else Event.REPORT))
        | (uplink.request is not None and Event.REQUEST)
        | (exchange.ul_lost and Event.UL_LOST)
        | (exchange.collided and Event.COLLISION)
        | (exchange.missed and Event.MISSED)
    )
