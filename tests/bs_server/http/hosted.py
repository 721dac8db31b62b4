"""Both ends of a run in the test's own process, which spares it the start of others."""

from ms_client.transports.carrier import Address
from ms_client.transports.client import Patience
from pathalign.play.network.ms_process import Joining, play_mobiles
from pathalign.progress import Progress


def play(url, transport, count=2, wait_s=30.0, **joining):
    """Gives what the MSs said. Raises the error of the first that fails."""
    said = []
    joining = Joining(Address.parse(url), transport, patience=Patience(wait_s), **joining)
    for error in play_mobiles(joining, [None] * count, said.append):
        raise error
    return said


def summary_when_over(hosted):
    hosted.wait(Progress())
    return hosted.conclude().summary
