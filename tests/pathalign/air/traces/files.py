"""Small trace files, in every layout and container."""

import h5py
import numpy as np
import scipy.io

from pathalign.air.traces.containers import open_container
from pathalign.air.traces.layouts import read_link
from pathalign.air.traces.link import Wanted
from pathalign.air.traces.paths import checked_trace
from pathalign.air.traces.values import blaming

LAYOUTS = ("plain", "sionna-cir", "quadriga", "quadriga-lib", "matlab")
CONTAINERS = ("npz", "v6", "v7", "v7.3", "hdf5")
T, M, P = 12, 4, 3
GAINS = 1e-6 * np.random.default_rng(1).normal(size=(T, M, P, 2)).view(complex)[..., 0]
TAU = np.array([0.0, 130e-9, 710e-9])
MOVING = TAU + 1e-9 * np.arange(T)[:, None, None] + 1e-10 * np.arange(M)[:, None]


def rays(steps, tones=52, panel=(1, 16, 1), independent=False, seed=1):
    """[time, tone, port] of 12 rays in a sector, at a panel of (polarisations, columns, rows)."""
    rng, draws = np.random.default_rng(seed), steps if independent else 1
    delays = 3 + rng.exponential(2.5, (draws, 1, 12)).clip(max=12)
    across, up = rng.uniform(-2, 2, (2, draws, 1, 1, 1, 1)) + rng.normal(0, 0.4, (2, draws, 12, 1, 1, 1))
    gains = rng.normal(size=(draws, 12, panel[0], 1, 2)).view(complex)
    ports = gains * np.exp(1j * (across * np.arange(panel[1])[:, None] + up * np.arange(panel[2])))
    turns = 0.03 * np.cos(rng.uniform(0, 7, 12)) * np.arange(steps)[:, None, None]
    turns = turns - delays * (np.arange(tones)[:, None] - tones // 2) / tones
    return np.exp(2j * np.pi * turns - delays / 4) @ ports.reshape(draws, 12, -1)


def as_matlab(value):
    value = np.atleast_2d(value)
    while value.ndim > 2 and value.shape[-1] == 1:
        value = value[..., 0]
    return value


def save(path, container, arrays):
    if container == "npz":
        with path.open("wb") as file:
            np.savez(file, **arrays)
    elif container == "npy":
        with path.open("wb") as file:
            np.save(file, *arrays.values())
    elif container in ("v6", "v7"):
        arrays = {key: as_matlab(value) for key, value in arrays.items()}
        scipy.io.savemat(path, arrays, appendmat=False, do_compression=container == "v7")
    elif container == "hdf5":
        with h5py.File(path, "w") as file:
            file.update(arrays)
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            for key, value in arrays.items():
                value = as_matlab(value).T
                if np.iscomplexobj(value):
                    value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
                file[key] = value
                file[key].attrs["MATLAB_class"] = np.bytes_("double")
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def arrays_for(layout, links=(GAINS,), tau=TAU):
    """The links, each (time, antenna, path), as rx antennas. tau is (path,), or shaped like a link."""
    a = np.array(links)
    each = np.broadcast_to(tau, a.shape)
    if layout == "plain":
        return {"a": a[0], "tau": tau, "dt": 5e-4}
    if layout == "sionna-cir":
        return {"a": a.transpose(0, 2, 3, 1)[None, None, :, None], "tau": tau[None, None, None]}
    if layout == "matlab":
        return {"pathGains": a.transpose(1, 3, 2, 0), "PathDelays": tau, "sampleTimes": 5e-4 * np.arange(T)}
    if layout == "quadriga":
        delays = each[0, :, 0].T if tau.ndim == 1 else each.transpose(0, 2, 3, 1)
        return {"channel_00001_Coeffs": a.transpose(0, 2, 3, 1), "channel_00001_Delays": delays}
    parts = {"coeff_re": a.real, "coeff_im": a.imag, "delay": each}
    return {f"channel_1/Snap_{t}/{key}": part[:, t].T for t in range(T) for key, part in parts.items()}


def read(path, *wanted, **more):
    with blaming(str(path)), open_container(path) as root:
        return read_link(root, Wanted(*wanted, **more))


def load_trace(path, *wanted):
    link = read(path, *wanted)
    with blaming(str(path)):
        return checked_trace(link)
