"""Exponential draws by inversion, with a logarithm that the compiler can vectorise."""

import numpy as np

from waitlab.model.checks import Floats
from waitlab.model.compiling import compiled

_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of √½
_SERIES = tuple(2 / k for k in range(21, 0, -2))  # log m = 2 artanh s, with s = (m - 1) / (m + 1)


@compiled(error_model="numpy", fastmath={"contract"})
def from_uniform(values: Floats, mean: float) -> None:
    """Replace each u in [0, 1) by -mean × log(1 - u), correct to a few units in the last place."""
    for i in range(values.size):
        bits = np.float64(1.0 - values[i]).view(np.int64)
        power = (bits - _ROOT_HALF) >> 52
        m = np.int64(bits - (power << 52)).view(np.float64)
        s = (m - 1) / (m + 1)
        total = 0.0
        for term in _SERIES:
            total = total * (s * s) + term
        values[i] = mean * abs(s * total + np.int32(power) * np.log(2.0))
