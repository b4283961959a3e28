"""Service and patience times: a mean, a ``scipy.stats`` distribution or a sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from waitlab.model import checks
from waitlab.model.checks import Floats


@dataclass(frozen=True, eq=False)
class Duration:
    """One face for the three ways to give a random length of time.

    ``source`` is the mean of an exponential, a frozen distribution, or an array to resample.
    """

    source: Any
    mean: float
    exponential: bool

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Draw ``size`` independent values."""
        if self.mean == np.inf and self.exponential:
            return np.full(size, np.inf)
        if self.exponential:
            return rng.exponential(self.mean, size)
        if isinstance(self.source, np.ndarray):
            return rng.choice(self.source, size)
        return np.asarray(self.source.rvs(size=size, random_state=rng), dtype=float)

    def sf(self, times: ArrayLike) -> Floats:
        """The probability of exceeding each time."""
        t = np.asarray(times, dtype=float)
        if self.exponential:
            return np.exp(-np.maximum(t, 0) / self.mean) if self.mean > 0 else 1.0 * (t < 0)
        if isinstance(self.source, np.ndarray):
            return 1 - np.searchsorted(np.sort(self.source), t, side="right") / self.source.size
        return self.source.sf(t)


def duration(name: str, value: Any) -> Duration:
    """Check the argument ``name`` and wrap it."""
    if checks.is_number(value):
        if not value >= 0:
            raise ValueError(f"{name} is {value}; give a mean time that is not negative")
        return Duration(value, float(value), True)
    if hasattr(value, "rvs"):
        if callable(value):
            raise TypeError(
                f"{name} is the family {getattr(value, 'name', value)}; freeze it by giving its "
                "parameters, as in scipy.stats.gamma(2, scale=3)"
            )
        lowest = value.support()[0]
        if not lowest >= 0:
            raise ValueError(
                f"{name} takes values down to {lowest}; give a distribution with valid "
                "parameters that cannot be negative"
            )
        family = getattr(getattr(value, "dist", None), "name", "")
        return Duration(value, float(value.mean()), family == "expon" and lowest == 0)
    if np.ndim(value) == 0:
        raise TypeError(
            f"{name} is {value!r}; give a mean as a plain number in your time unit, "
            "a frozen scipy.stats distribution or a sample"
        )
    sample = checks.numbers(name, value)
    return Duration(sample, float(sample.mean()), False)
