"""The HDF5 layout of quadriga-lib: a group for each channel, and in it a group for each snapshot."""

from collections.abc import Iterator

import numpy as np

from pathalign.air.traces.catalogue import Catalogue, Entry, check_size
from pathalign.air.traces.link import Among, Link, Wanted, as_downlink, check_axes, mismatch, pick_channel
from shared.errors import InputError

CHANNEL = r"channel_(\d+)"
MAX_SNAPSHOTS = 50_000  # Each has three headers of its own to read.


def read_quadriga_lib(root: Catalogue, wanted: Wanted) -> Link:
    names = [name for _, name in root.numbered(CHANNEL)]
    number, rx = pick_channel([_receivers(root.folder(name), wanted) for name in names], wanted)
    channel = root.folder(names[number])
    (steps, _), receivers, antennas = _snapshot_names(channel), _receivers(channel, wanted), wanted.antennas

    paths, single = 0, False
    for _, real, imag, delay in _snapshots(channel, wanted):
        shape = check_axes(real, "path, tx, rx", "tx", antennas, dropped=False)
        if shape[2] != receivers:
            raise InputError(f"{real.name} has {shape[2]} rx antennas, but its channel has {receivers}")
        if imag.shape != shape:
            raise mismatch(imag, real, "the same shape")
        if delay.shape not in (shape, (shape[0], 1, 1)):
            raise mismatch(delay, real, "the same shape, or [path, 1, 1]")
        paths, antennas = max(paths, shape[0]), shape[1]
        check_size(f"{names[number]} over all its snapshots", (steps, paths, antennas, receivers))

    gains = np.zeros((steps, wanted.ms_antennas, antennas or 0, paths), np.complex128)
    delays = np.zeros(gains.shape)
    for step, real, imag, delay in _snapshots(channel, wanted):
        used = slice(real.shape[0])
        gains.real[step, ..., used] = real.read()[:, :, rx].T
        gains.imag[step, ..., used] = imag.read()[:, :, rx].T
        stored = delay.read()
        delays[step, ..., used] = np.broadcast_to(stored, real.shape)[:, :, rx].T
        single |= stored.dtype.itemsize == 4
    # The type tells the loader how closely two delays must agree to count as one.
    return Link.of_pairs(gains, delays.astype(np.float32) if single else delays, None, Among(len(names), receivers))


def _receivers(channel: Catalogue, wanted: Wanted) -> int:
    if (stated := channel.counts.get("numtx" if wanted.uplink else "numrx")) is not None:
        return max(stated, 0)
    for _, real, _, _ in _snapshots(channel, wanted):
        return real.padded(3)[2]
    raise InputError(f"{channel.prefix} holds no paths")


def _snapshot_names(channel: Catalogue) -> tuple[int, list[tuple[int, str]]]:
    """How many steps there are, and the step and name of each group. One without paths may be left out."""
    found = channel.numbered(r"snap_(\d+)")
    stated = channel.counts.get("numsnap", 0)
    count = max(found[-1][0] + 1 if found else 1, stated)
    if count > MAX_SNAPSHOTS:
        raise InputError(f"{channel.prefix} has {count:,} snapshots, over the limit of {MAX_SNAPSHOTS:,}")
    missing = set(range(stated, count)) - {number for number, _ in found}
    if missing:
        raise InputError(f"no key {channel.prefix}Snap_{min(missing)}; the channel holds {channel.listing()}")
    return count, found


def _snapshots(channel: Catalogue, wanted: Wanted) -> Iterator[tuple[int, Entry, Entry, Entry]]:
    """(step, real part, imaginary part, delays) of each snapshot that has paths."""
    for step, name in _snapshot_names(channel)[1]:
        snapshot = channel.folder(name)
        if snapshot.counts.get("numpath") == 0 and "coeff_re" not in snapshot:
            continue
        real = snapshot.array("coeff_re", "real", may_be_empty=True)
        if 0 not in real.shape:
            entries = real, snapshot.array("coeff_im", "real"), snapshot.array("delay", "real")
            real, imag, delay = (as_downlink(entry, wanted, 3, 2, 1) for entry in entries)
            yield step, real, imag, delay
