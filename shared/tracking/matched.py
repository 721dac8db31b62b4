"""The matched filter of each mode, for a filter that tracks the modes one by one."""

import numpy as np

from shared.arrays import Array


def stacked(matrices: list[Array]) -> Array:
    """Matrices of different shapes in one array, filled up with zeros."""
    out = np.zeros((len(matrices), *np.max([matrix.shape for matrix in matrices], axis=0)), matrices[0].dtype)
    for place, matrix in zip(out, matrices, strict=True):
        place[: len(matrix), : matrix.shape[1]] = matrix
    return out


class MatchedFilters:
    """r = A^H N⁻¹ (X - A f̂) = G e + n, where e is the error of f̂, G = A^H N⁻¹ A, and n has covariance G.

    `members` are the modes of each group, and `whitened` each group's (C, W) with C = W A and W^H W = N⁻¹ on A.
    """

    def __init__(self, members: list[Array], whitened: list[tuple[Array, Array]]) -> None:
        self._filters = stacked([square.conj().T @ reduce for square, reduce in whitened])
        self._gram = stacked([square.conj().T @ square for square, _ in whitened])
        self._leakage = np.abs(self._gram) ** 2
        # The stacked groups hold the modes in another order, with gaps that the zeros of G make harmless.
        self._members = stacked([each[None] for each in members])[:, 0]
        width = self._members.shape[1]
        places = np.concatenate([group * width + np.arange(len(each)) for group, each in enumerate(members)])
        self._places = places[np.argsort(np.concatenate(members))]
        #: The diagonal of G, (modes,).
        self.own = self._gram.diagonal(axis1=1, axis2=2).real.take(self._places)

    def variances(self, errors: Array) -> Array:
        """Of r, if the modes' errors are uncorrelated and have the variances `errors`, (modes,)."""
        return (self._leakage @ errors[self._members][..., None]).take(self._places) + self.own

    def residuals(self, mean: Array, samples: Array) -> Array:
        """r, (runs, modes), from the state (runs, state) and X (runs, groups, M)."""
        out = self._filters @ samples[..., None] - self._gram @ mean[:, self._members, None]
        return out.reshape(len(mean), self._members.size)[:, self._places]
