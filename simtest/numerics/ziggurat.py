"""Normal draws from an SFC64 generator by the ziggurat method (Marsaglia & Tsang 2000).

They are those of NumPy's `standard_normal`, to rounding. NumPy calls its generator through a pointer and
branches on each sign, which made drawing half the cost of simulating a stock.
"""

import math
from functools import cache

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from simtest.numerics.jit import formula, kernel

_State = tuple[uint64, uint64, uint64, uint64]
_LAYERS = 256
_TAIL = 3.6541528853610088  # where the tail begins, if 256 layers are to have equal areas


def fill_normal(bits: np.random.SFC64, block: int, first: int, out: NDArray[np.float64]) -> None:
    """Draw a table of (rows, block, columns), and keep some of its middle axis, from `first` on.

    `out` is C-contiguous, (kept, rows, columns). The generator itself does not move on.
    """
    _fill(bits.state["state"]["state"], _layers(), block, first, out)


@cache
def _layers() -> NDArray[np.float64]:
    """For the base (0), then from the top down: a layer's width, and its share wholly under the curve.

    The third row is the curve's height at each width, after a 1 for the peak.
    """
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [_TAIL]
    while len(edges) < _LAYERS - 1:
        edges.insert(0, math.sqrt(-2 * math.log(area / edges[0] + math.exp(-(edges[0] ** 2) / 2))))
    widths = np.array([area / height, *edges])
    inner = np.array([_TAIL, 0.0, *edges[:-1]])
    return np.array([widths, inner / widths, np.exp(-(np.array([0.0, *edges]) ** 2) / 2)])


@formula
def _next_bits(state: _State) -> tuple[uint64, _State]:
    a, b, c, counter = state
    bits = a + b + counter
    turned = (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + bits, counter + uint64(1))


@formula
def _next_uniform(state: _State) -> tuple[float, _State]:
    bits, state = _next_bits(state)
    return float(np.int64(bits >> uint64(11))) * 2.0**-53, state


@formula
def _next_normal(state: _State, layers: NDArray[np.float64]) -> tuple[float, _State]:
    while True:
        bits, state = _next_bits(state)
        layer, sign = bits & uint64(_LAYERS - 1), 1.0 - float(np.int64((bits >> uint64(7)) & uint64(2)))
        share = float(np.int64((bits >> uint64(9)) & uint64(2**52 - 1))) * 2.0**-52
        x = share * layers[0, layer]
        if share < layers[1, layer]:
            return sign * x, state
        while layer == 0:
            u, state = _next_uniform(state)
            v, state = _next_uniform(state)
            x = -math.log1p(-u) / _TAIL
            if -2.0 * math.log1p(-v) > x * x:
                return (-(_TAIL + x) if bits & uint64(1 << 17) else _TAIL + x), state
        u, state = _next_uniform(state)
        low, high = layers[2, layer], layers[2, layer - uint64(1)]
        if low + u * (high - low) < math.exp(-0.5 * x * x):
            return sign * x, state


@kernel
def _fill(
    seed: NDArray[uint64], layers: NDArray[np.float64], block: int, first: int, out: NDArray[np.float64]
) -> None:
    state = seed[0], seed[1], seed[2], seed[3]
    for row in range(out.shape[1]):
        for position in range(-first, block - first):
            for column in range(out.shape[2]):
                draw, state = _next_normal(state, layers)
                if 0 <= position < len(out):
                    out[position, row, column] = draw
