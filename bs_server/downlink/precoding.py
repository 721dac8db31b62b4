"""From a scheduler's choice to what is sent: precoders by regularised zero forcing, and an MCS for each MS."""

from typing import NamedTuple

import numpy as np

from shared.arrays import Array
from shared.mcs import EFFICIENCIES, highest_mcs


class Transmission(NamedTuple):
    """One slot's data. Each MS that is served gets one block, over all its layers and subbands."""

    ids: list[int]
    #: By block.
    mcs: Array
    #: (subbands, M, L). Each subband has the power 1, which its layers share equally.
    precoders: Array
    #: (subbands, L): the block that each layer carries, or -1 where a subband has fewer layers.
    blocks: Array
    #: (blocks, subbands * L): the share of the band that each of those places gives each block.
    shares: Array

    @property
    def rates(self) -> Array:
        """What each block holds, in bits for each data element of the whole band."""
        return EFFICIENCIES[self.mcs] * self.shares.sum(axis=1)


def transmission(ids: list[int], channels: Array, owners: Array, chosen: Array, shares: Array) -> Transmission:
    """For the layers `chosen` (subbands, N) of `channels` (subbands, N, M). Layer i is for MS `ids[owners[i]]`."""
    counts = chosen.sum(axis=1)
    order = np.argsort(~chosen, axis=1, kind="stable")[:, : counts.max()]
    used = np.arange(order.shape[1]) < counts[:, None]
    rows = channels[np.arange(len(order))[:, None], order] * used[..., None]
    precoders = regularised(rows, np.maximum(counts, 1))
    powers = np.abs(rows @ precoders) ** 2
    wanted = powers.diagonal(axis1=1, axis2=2)
    sinrs = wanted / (1 + np.maximum(powers.sum(axis=2) - wanted, 0))
    served = np.unique(owners[order][used])
    blocks = np.where(used, np.searchsorted(served, owners[order]), -1)
    parts = ((blocks == np.arange(len(served))[:, None, None]) * shares[:, None]).reshape(len(served), -1)
    return Transmission([ids[i] for i in served], highest_mcs(*own_places(sinrs, parts)), precoders, blocks, parts)


def regularised(rows: Array, counts: Array) -> Array:
    """H^H (H H^H + L I)^-1 for each subband's L `rows`, which have unit noise, with columns of the power 1 / L."""
    loaded = rows @ rows.conj().mT + counts[:, None, None] * np.eye(rows.shape[1])
    columns = (np.linalg.inv(loaded) @ rows).conj()
    powers = np.vecdot(columns, columns).real * counts[:, None]
    return (columns / np.sqrt(np.maximum(powers, 1e-300))[..., None]).mT


def own_places(sinrs: Array, shares: Array) -> tuple[Array, Array]:
    """Each block's own SINRs and their weights, (blocks, most), from `sinrs` (subbands, L, [tones]) of all places."""
    order = np.argsort(shares == 0, axis=1, kind="stable")[:, : np.count_nonzero(shares, axis=1).max()]
    own = sinrs.reshape(shares.shape[1], -1)[order]
    return own.reshape(len(own), -1), shares[np.arange(len(own))[:, None], order].repeat(own.shape[2], axis=1)
