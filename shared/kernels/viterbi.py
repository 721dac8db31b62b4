"""The search of the trellis quantiser. It adds the same float32 costs in the same order as the NumPy form.

A state is the last `memory` bits, with the newest lowest. A step at rate b forgets the top b bits.
"""

import numpy as np

from shared.arrays import Array
from shared.kernels.compiler import INTEGER, filled, given, kernel, part


@part
def _branch(out: Array, metric: Array, value: complex) -> None:
    real, imaginary, constant = metric[0], metric[1], metric[2]
    for state in range(len(out)):
        out[state] = value.real * real[state] + value.imag * imaginary[state] + constant[state]


@part
def _forget(kept: Array, costs: Array, rate: int) -> None:
    """The least cost for each value of the bits that a step at `rate` keeps."""
    size = len(costs) >> rate
    for low in range(size):
        kept[low] = costs[low]
    for top in range(1, 1 << rate):
        others = costs[top * size : (top + 1) * size]
        for low in range(size):
            kept[low] = min(kept[low], others[low])


@part
def _extend(costs: Array, kept: Array, branch: Array, rate: int) -> None:
    # The common rates have loops of their own, which the compiler turns into vector instructions.
    if rate == 1:
        for low in range(len(costs) >> 1):
            costs[2 * low], costs[2 * low + 1] = kept[low] + branch[2 * low], kept[low] + branch[2 * low + 1]
    elif rate == 2:
        for low in range(len(costs) >> 2):
            for new in range(4):
                costs[4 * low + new] = kept[low] + branch[4 * low + new]
    else:
        for state in range(len(costs)):
            costs[state] = kept[np.uint64(state >> rate)] + branch[state]


@part
def _forward(costs: Array, kept: Array, branches: Array, rates: Array, first: int) -> None:
    """The cheapest way into each state after each step from `first` on, given the opening costs `kept`."""
    for step in range(first, len(rates)):
        _extend(costs[step], kept, branches[step], rates[step])
        _forget(kept, costs[step], rates[(step + 1) % len(rates)])


@part
def _backward(ahead: Array, branches: Array, rates: Array, reach: int) -> None:
    """The cheapest way through the first `reach` steps, from each state at the seam."""
    states = len(ahead)
    total = branches[reach - 1].copy()
    for step in range(reach - 1, -1, -1):
        for round_ in range(rates[step]):
            for pair in range(states >> (round_ + 1)):
                ahead[pair] = min(total[2 * pair], total[2 * pair + 1])
            for pair in range(states >> (round_ + 1)):
                total[pair] = ahead[pair]
        size = states >> rates[step]
        for top in range(1 << rates[step] if step else 0):
            out, branch = total[top * size : (top + 1) * size], branches[step - 1, top * size : (top + 1) * size]
            for low in range(size):
                out[low] = ahead[low] + branch[low]


@part
def _trace_back(message: Array, costs: Array, end: int, rates: Array) -> None:
    place, states = len(message), costs.shape[1]
    for step in range(len(rates) - 1, -1, -1):
        best = end
        for state in range(end, states, states >> rates[(step + 1) % len(rates)]):
            if costs[step, state] < costs[step, best]:
                best = state
        for bit in range(rates[step]):
            place -= 1
            message[place] = best >> bit & 1
        end = best >> rates[step]


@kernel(filled("uint8", 2), given("complex128", 2), given("int64", 1), given("float64", 3), INTEGER, INTEGER)
def search(messages: Array, values: Array, rates: Array, metrics: Array, reach: int, starts: int) -> None:
    """Fill `messages` (runs, bits) for `values` (runs, steps). `metrics` is (rates, 3, states)."""
    steps, states = len(rates), metrics.shape[2]
    seam = states >> rates[0]
    branches = np.empty((steps, states), np.float32)
    costs = np.empty((steps, states), np.float32)
    kept, likely = np.empty(states, np.float32), np.empty(states, np.float32)
    for run in range(len(values)):
        for step in range(steps):
            _branch(branches[step], metrics[rates[step] - 1], values[run, step])
        kept[:] = 0
        _forward(costs, kept, branches, rates, steps - reach)
        _backward(likely, branches, rates, reach)
        for state in range(seam):
            likely[state] += kept[state]
        least = np.inf
        for attempt in range(min(starts, seam)):
            start = 0
            for state in range(seam):
                if likely[state] < likely[start]:
                    start = state
            kept[:] = np.inf
            kept[start], likely[start] = 0, np.inf
            _forward(costs, kept, branches, rates, np.int64(0))
            if attempt == 0 or kept[start] < least:
                least = kept[start]
                _trace_back(messages[run], costs, start, rates)
