"""The paper's equations as printed, on dense matrices: the oracle for the reduced-rank code.

It shares no code with the project. It departs from the print in three places, each a correction: F_N is
unitary, folded samples carry their true noise, and Algorithm 2 has σ² in its innovation and starts from Λ - M[0|0].
"""

import numpy as np
from scipy.linalg import block_diag, fractional_matrix_power


def H(matrix):
    return matrix.conj().T


def dft(size):
    return np.exp(-2j * np.pi * np.outer(np.arange(size), np.arange(size)) / size) / np.sqrt(size)


def one_ring(antennas, aod_deg, spread_deg, power):
    angles = np.radians(aod_deg + spread_deg * ((np.arange(4000) + 0.5) / 2000 - 1))
    steering = np.exp(-1j * np.pi * np.outer(np.arange(antennas), np.sin(angles)))
    return power * steering @ H(steering) / len(angles)


def received(gains, taps, tones, delta, base):
    """y = Σ_m S_m F_N h_m, without noise. gains: (taps, M)."""
    y = np.zeros(tones, complex)
    for m in range(gains.shape[1]):
        h = np.zeros(tones, complex)
        h[list(taps)] = gains[:, m]
        y += np.diag(np.exp(-2j * np.pi * m * delta * np.arange(tones) / tones)) @ np.diag(base) @ dft(tones) @ h
    return y


class Aligned:
    """B, Π, the map from the TAC to X, and the noise of X, for one Δ."""

    def __init__(self, antennas, tones, taps, delta, noise_var):
        eye = np.eye(antennas)
        remainders = sorted({tap % delta for tap in taps})
        self.groups = [[p for p, tap in enumerate(taps) if tap % delta == r] for r in remainders]
        self.Pi = np.vstack([np.kron(np.eye(len(taps))[group], eye) for group in self.groups]).astype(complex)
        self.B_i = [np.hstack([np.roll(eye, taps[p] // delta, axis=0) for p in group]) for group in self.groups]
        self.B = block_diag(*self.B_i).astype(complex)
        fold = np.zeros((antennas * delta, tones))
        for n in range(min((antennas - 1) * delta + max(taps) + 1, tones)):
            fold[n % (antennas * delta), n] = 1
        self.sampler = np.vstack([fold[r::delta] for r in remainders])
        self.noise = noise_var * self.sampler @ self.sampler.T


class Algorithm3:
    """The BS's filter for a dumb MS."""

    def __init__(self, covariances, rho):
        self.R, self.rho, self.antennas = block_diag(*covariances), rho, len(covariances[0])
        self.M, self.H = self.R.copy(), np.zeros(len(self.R), complex)

    def predict(self):
        self.H = self.rho * self.H
        self.M = self.rho**2 * self.M + (1 - self.rho**2) * self.R

    def correct(self, aligned, Q, x):
        V, Pi = H(aligned.B) @ Q, aligned.Pi
        K = self.M @ H(Pi) @ V @ np.linalg.inv(H(Q) @ aligned.noise @ Q + H(V) @ Pi @ self.M @ H(Pi) @ V)
        self.H = self.H + K @ (x - H(V) @ Pi @ self.H)
        self.M = (np.eye(len(self.M)) - K @ H(V) @ Pi) @ self.M

    def keep_tap_blocks(self):
        self.M = self.M * np.kron(np.eye(len(self.M) // self.antennas), np.ones((self.antennas, self.antennas)))

    def nmse(self):
        return np.trace(self.M).real / np.trace(self.R).real

    def proposition_4(self, aligned, count):
        return _optimal(aligned.B, aligned.Pi @ self.M @ H(aligned.Pi), aligned.noise, count)

    def proposition_5(self, aligned, scalars_per_tap):
        permuted, blocks, at, m = aligned.Pi @ self.M @ H(aligned.Pi), [], 0, self.antennas
        for i, B_i in enumerate(aligned.B_i):
            own, rows = slice(at, at + B_i.shape[1]), slice(i * m, (i + 1) * m)
            count = scalars_per_tap * len(aligned.groups[i])
            blocks.append(_optimal(B_i, permuted[own, own], aligned.noise[rows, rows], count))
            at = own.stop
        return block_diag(*blocks)

    def pick_columns(self, aligned, codebook, scalars_per_tap):
        """Step 1, one column at a time. Gives Q, with its columns in order of group and index."""
        columns = block_diag(*[codebook] * len(aligned.groups))
        V = H(aligned.B) @ columns
        MV = aligned.Pi @ self.M @ H(aligned.Pi) @ V
        noise = np.sum(columns.conj() * (np.diag(aligned.noise)[:, None] * columns), axis=0).real
        left, picked = [scalars_per_tap * len(group) for group in aligned.groups], []
        while any(left):
            spread = np.sum(V.conj() * MV, axis=0).real + noise
            drop = np.sum(np.abs(MV) ** 2, axis=0) / spread
            drop[picked] = -1
            best = int(np.argmax(np.where(np.repeat(left, self.antennas) > 0, drop, -1)))
            MV = MV - np.outer(MV[:, best], MV[:, best].conj() @ V) / spread[best]
            left[best // self.antennas] -= 1
            picked.append(best)
        return columns[:, sorted(picked)]


def _optimal(B, M, noise, count):
    root = fractional_matrix_power(noise + B @ M @ H(B), -0.5)
    Q = root @ np.linalg.eigh(root @ B @ M @ M @ H(B) @ root)[1][:, ::-1][:, :count]
    return Q / np.linalg.norm(Q, axis=0)


class Algorithms1And2:
    """A smart MS's filter, and the BS's filter for each tap."""

    def __init__(self, covariances, rho, sigma_o2=1e-9):
        values, self.U = zip(*(np.linalg.eigh(R) for R in covariances), strict=True)
        self.rho, self.sigma_o2, m = rho, sigma_o2, len(covariances[0])
        self.spans = [slice(p * m, (p + 1) * m) for p in range(len(covariances))]
        self.Lambda = np.diag(np.maximum(np.concatenate(values), 0)).astype(complex)
        self.M, self.f = self.Lambda.copy(), np.zeros(len(self.Lambda), complex)
        self.M_dot = [np.zeros((m, m), complex) for _ in covariances]
        self.f_bs = [np.zeros(m, complex) for _ in covariances]

    def measurement_matrix(self, aligned):
        return aligned.B @ block_diag(*(self.U[p] for group in aligned.groups for p in group))

    def step(self, aligned, A, X, scalars_per_tap, Z=None):
        """`Z`, one matrix over the antennas for each tap, replaces Proposition 3's choice."""
        Pi, rho = aligned.Pi, self.rho
        self.f = rho * self.f
        self.M = rho**2 * self.M + (1 - rho**2) * self.Lambda
        innovation = aligned.noise + A @ Pi @ self.M @ H(Pi) @ H(A)
        K = self.M @ H(Pi) @ H(A) @ np.linalg.inv(innovation)
        self.f = self.f + K @ (X - A @ Pi @ self.f)
        self.M = (np.eye(len(self.M)) - K @ A @ Pi) @ self.M
        self.M = (self.M + H(self.M)) / 2

        for p, span in enumerate(self.spans):
            f, M_dot = rho * self.f_bs[p], rho**2 * self.M_dot[p] + K[span] @ innovation @ H(K[span])
            Z_p = np.linalg.eigh(M_dot)[1][:, ::-1][:, :scalars_per_tap] if Z is None else H(self.U[p]) @ Z[p]
            K_dot = M_dot @ Z_p @ np.linalg.inv(self.sigma_o2 * np.eye(Z_p.shape[1]) + H(Z_p) @ M_dot @ Z_p)
            self.f_bs[p] = f + K_dot @ (H(Z_p) @ self.f[span] - H(Z_p) @ f)
            self.M_dot[p] = (np.eye(len(f)) - K_dot @ H(Z_p)) @ M_dot

    def estimate(self):
        return np.array([U @ f for U, f in zip(self.U, self.f_bs, strict=True)])

    def nmse(self):
        return (np.trace(self.M) + sum(map(np.trace, self.M_dot))).real / np.trace(self.Lambda).real
