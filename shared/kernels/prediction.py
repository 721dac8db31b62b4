"""The prediction step of a Kalman filter's covariance."""

import numpy as np

from shared.arrays import Array
from shared.kernels.compiler import given, kernel


@kernel(given("complex128", 2), given("complex128", 3), given("complex128", 3))
def advance_pairs(matrix: Array, step: Array, drive: Array) -> Array:
    """A P A^H + Q for dynamics of order 2, whose `step` and `drive` are (2, 2, modes)."""
    modes = step.shape[2]
    out = np.empty((2 * modes, 2 * modes), np.complex128)
    row = np.empty(2 * modes, np.complex128)
    values, rates = row[:modes], row[modes:]
    for n in range(modes):
        for i in range(2):
            a, b, upper, lower = step[i, 0, n], step[i, 1, n], matrix[n], matrix[modes + n]
            for j in range(2 * modes):
                row[j] = a * upper[j] + b * lower[j]
            for k in range(2):
                target, c, d = out[i * modes + n, k * modes : (k + 1) * modes], step[k, 0], step[k, 1]
                for j in range(modes):
                    target[j] = values[j] * c[j].conjugate() + rates[j] * d[j].conjugate()
                target[n] += drive[i, k, n]
    return out
