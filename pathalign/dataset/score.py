"""The figures by which papers compare codecs on independent samples."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pathalign.air.traces.angular import as_complex, stored_offset
from pathalign.air.traces.doubts import unlike_a_channel
from pathalign.dataset.forms import Form, check_form
from pathalign.progress import warn
from shared.arrays import Array
from shared.errors import InputError
from shared.notices import Code

_CHUNK = 256
_NO_CHANNEL = (
    "truth is real, or has a constant added, so these are not a channel's figures. Join real and imaginary parts into "
    'complex numbers, or for CsiNet\'s arrays pass form="angular-delay"'
)


def score(truth: ArrayLike, estimate: ArrayLike, *, form: Form = "response") -> dict[str, float]:
    """How well `estimate` matches `truth`. Both are [sample, ..., port].

    `nmse_db` is the mean of each sample's own ||error||² / ||truth||², in dB. For the vectors u and v along the ports,
    `cosine` is the mean of |u^H v| / (||u|| ||v||), and `sgcs` that of its square. True vectors of zero are left out.
    With `form="angular-delay"`, both are in that form: its offset is taken off, and the vectors are those on tones.
    """
    check_form(form)
    true, found = _numbers("truth", truth), _numbers("estimate", estimate)
    if true.shape != found.shape:
        raise InputError(f"truth has shape {true.shape}, but estimate has {found.shape}; allowed: the same")
    offset = 0j
    if form == "angular-delay":
        true, found = as_complex(true), as_complex(found)
        offset = stored_offset(true)
    elif true.dtype.kind != "c" or unlike_a_channel(true):
        warn([Code.TRACE_MISREAD(_NO_CHANNEL)])
    ratios, cosines = [], []
    for first in range(0, len(true), _CHUNK):
        u, v = (each[first : first + _CHUNK].astype(complex) - offset for each in (true, found))
        if form == "angular-delay":
            u, v = np.fft.fft(u).mT, np.fft.fft(v).mT
        u, v = (each.reshape(len(each), -1, each.shape[-1]) for each in (u, v))
        own, other, error = (np.linalg.norm(each, axis=-1) for each in (u, v, u - v))
        if not own.any(axis=1).all():
            raise InputError(f"truth[{first + np.argmin(own.any(axis=1))}] is zero, so it has no NMSE or direction")
        ratios.append(np.sum(error**2, axis=1) / np.sum(own**2, axis=1))
        cosines.append((np.abs(np.vecdot(u, v)) / np.maximum(own * other, 1e-300))[own > 0])
    ratio, cosine = np.concatenate(ratios).mean(), np.concatenate(cosines)
    nmse_db = 10 * math.log10(ratio) if ratio else -math.inf
    return {"nmse_db": nmse_db, "cosine": float(cosine.mean()), "sgcs": float(np.mean(cosine**2))}


def _numbers(name: str, given: ArrayLike) -> Array:
    try:
        values = np.asarray(given)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{name} is not an array: {error}") from None
    if values.dtype.kind not in "iufc" or values.ndim < 2 or not values.size:
        raise InputError(f"{name} holds {values.dtype.name} of shape {values.shape}; allowed: [sample, ..., port]")
    if not (finite := np.isfinite(values)).all():
        raise InputError(f"{name}{np.argwhere(~finite)[0].tolist()} is NaN or infinite")
    return values
