"""Turn the points of a process with rate 1 into arrival times that follow a changing rate."""

import numpy as np

from waitlab.model.checks import Floats
from waitlab.model.compiling import compiled
from waitlab.model.rate import Rate


class TimeChange:
    """The inverse of a rate's cumulative function. It holds only arrays, so it can be pickled."""

    def __init__(self, rate: Rate) -> None:
        self.horizon = rate.horizon
        self._edges, terms = (np.array(array) for array in rate.cubics())
        self._terms = terms / np.arange(1, 5)
        self._before = np.zeros(self._edges.size)
        with np.errstate(invalid="ignore"):
            totals = np.nan_to_num(rate.cumulative(self._edges[1:]), posinf=np.inf)
        self._before[1:] = np.maximum.accumulate(totals)

    def expected(self, horizon: float) -> float:
        """Roughly how many arrivals to expect before ``horizon``."""
        if self.horizon == np.inf:
            return float(self._terms[0, 0] * horizon)
        return float(np.interp(horizon, self._edges, self._before))

    def place(self, gaps: Floats, scale: float, state: Floats) -> int:
        """Overwrite gaps with arrival times; return how many come before the rate ends.

        A gap times ``scale`` is measured in expected arrivals. ``state`` holds the sum of all
        earlier gaps and the last arrival time, and is updated.
        """
        return _place(gaps, scale, state, self._edges, self._terms, self._before)


@compiled(error_model="numpy", fastmath={"contract"})
def _place(
    gaps: Floats, scale: float, state: Floats, edges: Floats, terms: Floats, before: Floats
) -> int:
    total, last = state[0], state[1]
    i, k = 0, 0
    while i < gaps.size:
        while k < terms.shape[0] and (total + gaps[i]) * scale >= before[k + 1]:
            k += 1
        if k == terms.shape[0]:
            break
        start, width, low, high = edges[k], edges[k + 1] - edges[k], before[k], before[k + 1]
        a, b, c, d = terms[k, 0], terms[k, 1], terms[k, 2], terms[k, 3]
        # The inverse as a series in z = y / a, and whether that alone reaches the piece's end.
        slope = 1 / a
        B, C, D = b * slope, c * slope, d * slope
        C, D = 2 * B * B - C, 5 * B * (B * B - C) + D
        z = (high - low) * slope
        steady = b == 0 and c == 0 and d == 0
        gentle = abs(z * (1 - z * (B - z * (C - z * D))) - width) < 1e-9 * width
        gentle &= abs(B * z) + abs(C * z * z) + abs(D * z**3) < 0.01
        while i < gaps.size and (total + gaps[np.uint64(i)]) * scale < high:
            total += gaps[np.uint64(i)]
            y = total * scale - low
            if steady:
                x = y / a
            else:
                z = y * slope
                x = z * (1 - z * (B - z * (C - z * D)))
                if not gentle:
                    x = _refine(x, y, a, b, c, d, width)
            gaps[np.uint64(i)] = last = max(last, start + x)
            i += 1
    state[0], state[1] = total, last
    return i


@compiled(error_model="numpy")
def _refine(x: float, y: float, a: float, b: float, c: float, d: float, width: float) -> float:
    """Solve ax + bx² + cx³ + dx⁴ = y by Newton's method or, near a zero of the rate, by halving."""
    for _ in range(4):
        slope = a + x * (2 * b + x * (3 * c + x * 4 * d))
        step = (x * (a + x * (b + x * (c + x * d))) - y) / slope
        x -= step
        if abs(step) < 1e-6 * width and 0 <= x <= width:
            return x
    x, step = 0.0, width / 2
    for _ in range(50):
        z = x + step
        if z * (a + z * (b + z * (c + z * d))) <= y:
            x = z
        step /= 2
    return x
