"""Sum spectral efficiency and SGCS on a set of tones. An MS receives h^T w."""

import numpy as np

from shared.arrays import Array

RATE_NAMES = ("mf", "zf", "mf_perfect", "zf_perfect")
#: Loads the Gram matrix of unit-norm estimates, so that ZF becomes the pseudo-inverse where it is singular.
_LOADING = 1e-10


def sum_rates(truth: Array, estimate: Array, noise: Array) -> tuple[Array, Array]:
    """Rates in bit/s/Hz (..., len(RATE_NAMES)) and SGCS (..., K), from channels (..., K, M) and noise (K,).

    Precoders have unit norm, and power 1 is split equally. An MS with a zero estimate is sent nothing.
    """
    estimate_h, truth_h = estimate.conj().mT, truth.conj().mT
    own = truth @ truth_h
    rates = []
    for basis, gram, cross in ((estimate_h, estimate @ estimate_h, truth @ estimate_h), (truth_h, own, own)):
        scale = 1 / np.sqrt(np.maximum(_diagonal(gram).real, 1e-300))[..., None, :]
        matched = cross * scale
        powers = _power(matched)
        rates += [
            _sum_rate(powers, noise),
            _sum_rate(_zero_forced(truth, basis, gram, matched, scale), noise),
        ]
        if basis is estimate_h:
            sgcs = _diagonal(powers) / np.maximum(_diagonal(own).real, 1e-300)
    return np.stack(rates, axis=-1), sgcs


def _diagonal(matrices: Array) -> Array:
    return matrices.diagonal(axis1=-2, axis2=-1)


def _power(values: Array) -> Array:
    return values.real**2 + values.imag**2


def _zero_forced(truth: Array, basis: Array, gram: Array, matched: Array, scale: Array) -> Array:
    """|h_k^T w_j|² for the unit-norm columns w_j of the pseudo-inverse of the unit-norm estimates."""
    antennas, users = basis.shape[-2:]
    if users > antennas:
        unit = basis * scale
        precoders = np.linalg.solve(unit @ unit.conj().mT + _LOADING * np.eye(antennas), unit)
    else:
        inverse = np.linalg.inv(gram * scale * scale.mT + _LOADING * np.eye(users))
        norms = _diagonal(inverse).real
        if norms.max() < 1e4:
            # Far from singular, the diagonal of the inverse is the precoders' norms, and they need not be formed.
            return _power(matched @ inverse) / norms[..., None, :]
        precoders = (basis * scale) @ inverse
    return _power(truth @ precoders) / np.maximum(_power(precoders).sum(axis=-2, keepdims=True), 1e-300)


def _sum_rate(powers: Array, noise: Array) -> Array:
    wanted = _diagonal(powers)
    unwanted = np.maximum(powers.sum(axis=-1) - wanted, 0) + len(noise) * noise
    return np.log2(1 + wanted / unwanted).sum(axis=-1)
