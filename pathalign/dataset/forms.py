"""The forms in which learned codecs take a channel."""

from typing import Literal, get_args

import numpy as np

from pathalign.air.traces.angular import DELAYS, packed
from pathalign.measure.directions import dominant
from pathalign.progress import warn
from shared.arrays import Array
from shared.errors import InputError
from shared.notices import Code
from shared.pilots import PRB_TONES

Form = Literal["response", "eigenvectors", "angular-delay"]
_MOST_LOST = 0.05


def check_form(form: str) -> None:
    if form not in get_args(Form):
        raise InputError(f"form is {form!r}; allowed: {', '.join(get_args(Form))}")


def in_form(responses: Array, form: str, edges: tuple[int, ...]) -> Array:
    """Responses [sample, MS antenna, PRB, port] in a form. `edges` are the tones that bound the subbands.

    eigenvectors: [sample, subband, port], the unit precoders that `pathalign.nr` takes. Each dominates Σ H^H H.
    angular-delay: real [sample, 2, angle, delay], of the first MS antenna.
    """
    if form == "response":
        return responses
    if form == "angular-delay":
        powers = np.sum(np.abs(np.fft.ifft(responses[:256, 0], axis=1)) ** 2, axis=2)
        if (lost := np.mean(powers[:, DELAYS:].sum(axis=1) / powers.sum(axis=1))) > _MOST_LOST:
            warn([Code.TRACE_UNFITTED(f"{lost:.0%} of the power lies past the {DELAYS} delays that the form keeps")])
        return packed(responses[:, 0])
    subbands = np.split(responses, [edge // PRB_TONES for edge in edges[1:-1]], axis=2)
    best = np.stack([dominant(rows.reshape(len(rows), -1, rows.shape[-1])) for rows in subbands], axis=1).conj()
    # A phase is arbitrary, and a network would spend bits on it. So each follows the strongest wideband direction.
    wideband = dominant(best)
    wideband *= np.exp(-1j * np.angle(wideband[:, :1]))
    return (best * np.exp(1j * np.angle(np.vecdot(best, wideband[:, None])))[..., None]).astype(responses.dtype)
