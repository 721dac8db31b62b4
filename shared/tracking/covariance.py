"""The error covariance of a Kalman filter, and the steps of its recursion.

A covariance never changes: each step gives a new one. No step depends on measured values, so a batch of runs
shares one recursion, and the two ends of a link can too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack

from shared.arrays import Array
from shared.statistics.dynamics import Dynamics
from shared.tracking.observation import Observation
from shared.tracking.partition import Index, Partition, Piece, Reading


@dataclass(frozen=True, eq=False)
class Update:
    """What a measurement does to a filter."""

    covariance: "Covariance"
    #: From the mean (runs, state) and the measured values to the new mean.
    gain: Callable[[Array, Array], Array]
    #: The trace of the innovation covariance.
    surprise: float


class Covariance(Protocol):
    partition: Partition

    @property
    def per_mode(self) -> Array:
        """Each mode's own covariance, (order, order, modes)."""

    def dense(self) -> Array:
        """The whole matrix, (state, state)."""

    def among(self, modes: Array) -> Array:
        """The covariance of some modes of one block."""

    def advanced(self, slots: int) -> "Covariance":
        """The prediction A P A^H + Q, `slots` times over."""

    def observed(self, observation: Observation) -> Update:
        """The update by all the samples X of a slot, (runs, groups, M): the paper's Algorithm 1."""

    def corrected(self, reading: Reading, unseen: "Covariance | None" = None, per_tap: bool = False) -> Update:
        """The update by a measurement.

        With `unseen`, what is measured is not the channel but an estimate of it whose own error is `unseen`, as in
        Algorithm 2. With `per_tap`, each value corrects only the tap that it sees.
        """


class BlockCovariance:
    """The exact covariance, as one matrix for each block of a partition.

    With `tap_blocks`, each update drops all but the per-tap diagonal blocks: the paper's approximation.
    """

    def __init__(self, partition: Partition, matrices: list[Array], tap_blocks: bool) -> None:
        self.partition, self.matrices, self.tap_blocks = partition, matrices, tap_blocks
        self._per_mode: Array | None = None

    @classmethod
    def start(cls, partition: Partition, tap_blocks: bool = False, dense: Array | None = None) -> "BlockCovariance":
        """From the blocks of a whole matrix, or else from the prior."""
        matrices = [
            np.diag(block.dynamics.prior) if dense is None else dense[block.state][:, block.state]
            for block in partition.blocks
        ]
        return cls(partition, [np.ascontiguousarray(matrix, complex) for matrix in matrices], tap_blocks)

    @property
    def per_mode(self) -> Array:
        if self._per_mode is None:
            partition = self.partition
            parts = [matrix.take(block.per_mode) for block, matrix in zip(partition.blocks, self.matrices, strict=True)]
            self._per_mode = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)[..., partition.in_order]
        return self._per_mode

    def dense(self) -> Array:
        state = np.arange(len(self.partition.dynamics.prior))
        out = np.zeros((len(state), len(state)), complex)
        for block, matrix in zip(self.partition.blocks, self.matrices, strict=True):
            out[np.ix_(state[block.state], state[block.state])] = matrix
        return out

    def among(self, modes: Array) -> Array:
        places = self.partition.places(modes)
        return self.matrices[self.partition.block_of[modes[0]]][places[:, None], places]

    def advanced(self, slots: int) -> "BlockCovariance":
        pairs = zip(self.partition.blocks, self.matrices, strict=True)
        matrices = [block.dynamics.over(slots).advance_covariance(matrix) for block, matrix in pairs]
        return BlockCovariance(self.partition, matrices, self.tap_blocks)

    def observed(self, observation: Observation) -> Update:
        update = self.corrected(observation.reading(self.partition))
        return Update(update.covariance, lambda mean, x: update.gain(mean, observation.whiten(x)), update.surprise)

    def corrected(self, reading: Reading, unseen: Covariance | None = None, per_tap: bool = False) -> Update:
        matrices, gains, surprise = list(self.matrices), [], 0.0
        for piece in reading:
            block, matrix, rows = self.partition.blocks[piece.block], matrices[piece.block], piece.rows
            cross = matrix[piece.places]
            if isinstance(unseen, BlockCovariance):
                cross = cross - unseen.matrices[piece.block][piece.places]
            if per_tap:
                cross = cross * block.same_tap[piece.places]
            if rows is None:
                spread = cross[:, piece.places]
            else:
                cross = rows.dot(cross)
                spread = cross[:, piece.places] @ rows.conj().T
            spread = spread + piece.noise
            whiten = _whitener(spread)
            # With F = L⁻¹ H P for the innovation covariance L L^H, P falls by F^H F. BLAS sees the transposes.
            factor = whiten.dot(cross)
            is_a_copy = matrix is not self.matrices[piece.block]
            matrices[piece.block] = blas.zgemm(-1.0, factor.T, factor.T, 1.0, matrix.T, 0, 2, is_a_copy).T
            gains.append((piece, block.state, whiten.T, factor))
            surprise += sum(spread.diagonal().real.tolist())
        if self.tap_blocks:
            matrices = [matrix * block.same_tap for block, matrix in zip(self.partition.blocks, matrices, strict=True)]
        return Update(BlockCovariance(self.partition, matrices, self.tap_blocks), partial(_shift, gains), surprise)


def _whitener(covariance: Array) -> Array:
    """L⁻¹, for the Cholesky factor L of a covariance."""
    lower, failed = lapack.zpotrf(covariance, 1)
    if failed:
        raise np.linalg.LinAlgError("the innovation covariance is not positive definite")
    return lapack.ztrtri(lower, 1, 0, 1)[0]


def _shift(gains: list[tuple[Piece, Index, Array, Array]], mean: Array, values: Array) -> Array:
    mean = mean.copy()
    for piece, state, whiten, factor in gains:
        expected = mean[:, piece.modes] if piece.rows is None else mean[:, piece.modes].dot(piece.rows.T)
        mean[:, state] += (values[:, piece.at] - expected).dot(whiten).conj().dot(factor).conj()
    return mean


class ModeCovariance:
    """An approximation that keeps each mode's own covariance, and drops the correlation between modes.

    It suits beams, which overlap little. Its steps cost in proportion to the modes, not to their cube.
    It takes only readings in which each value is one mode.
    """

    def __init__(self, partition: Partition, per_mode: Array) -> None:
        self.partition, self.per_mode = partition, per_mode

    @classmethod
    def start(cls, partition: Partition, dense: Array | None = None) -> "ModeCovariance":
        """From the diagonals of a whole matrix, or else from the prior."""
        dynamics: Dynamics = partition.dynamics
        shape = (dynamics.order, dynamics.modes)
        if dense is None:
            return cls(partition, np.eye(dynamics.order, dtype=complex)[..., None] * dynamics.prior.reshape(shape))
        return cls(partition, dense.reshape(*shape, *shape).diagonal(axis1=1, axis2=3).copy())

    def dense(self) -> Array:
        order, _, modes = self.per_mode.shape
        out = np.zeros((order, modes, order, modes), complex)
        np.einsum("injn->ijn", out)[...] = self.per_mode
        return out.reshape(order * modes, -1)

    def among(self, modes: Array) -> Array:
        return np.diag(self.per_mode[0, 0, modes])

    def advanced(self, slots: int) -> "ModeCovariance":
        return ModeCovariance(self.partition, self.partition.dynamics.over(slots).advance_modes(self.per_mode))

    def observed(self, observation: Observation) -> Update:
        """Each mode is corrected by its own matched filter, to which the other modes' errors are noise."""
        matched = observation.matched
        spread = matched.variances(self.per_mode[0, 0].real)
        cross = self.per_mode[:, 0] * matched.own
        gain = cross / spread

        def shift(mean: Array, samples: Array) -> Array:
            return mean + (matched.residuals(mean, samples)[:, None] * gain).reshape(mean.shape)

        return Update(ModeCovariance(self.partition, self.per_mode - gain[:, None] * cross.conj()), shift, spread.sum())

    def corrected(self, reading: Reading, unseen: Covariance | None = None, per_tap: bool = False) -> Update:
        (piece,) = reading
        cross = (self.per_mode if unseen is None else self.per_mode - unseen.per_mode)[:, 0, piece.modes]
        # Two approximations of a covariance need not differ by a positive amount, as exact ones do.
        cross = cross * (cross[0].real > 0)
        spread = cross[0].real + piece.noise.diagonal()
        gain, per_mode = cross / spread, self.per_mode.copy()
        per_mode[..., piece.modes] -= gain[:, None] * cross.conj()

        def shift(mean: Array, values: Array) -> Array:
            out = mean.reshape(len(mean), *per_mode.shape[1:]).copy()
            out[..., piece.modes] += (values - mean[:, piece.modes])[:, None] * gain
            return out.reshape(mean.shape)

        return Update(ModeCovariance(self.partition, per_mode), shift, spread.sum())
