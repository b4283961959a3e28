"""A bike station: a birth-death chain whose rates both change through a repeating day."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import expm

from waitlab.exact.generators import birth_death
from waitlab.model import checks
from waitlab.model.rate import Rate

MOST_DOCKS = 300


def dock_probabilities(docks: int, pickups: Rate, returns: Rate, times: ArrayLike) -> pd.DataFrame:
    """The chance of an empty and of a full station: exact, and by the stationary approximation.

    Riders who find no bike, or no dock, go elsewhere.
    The rates are ``Rate.steps`` on the same edges, from 0 to the end of a day that repeats.
    Returns a row per time with ``p_empty``, ``p_full``, ``mean_bikes``, the same with the prefix
    ``psa_`` (NaN where both rates are zero), and ``relaxation``, one over the spectral gap.
    """
    docks, times = checks.count("docks", docks, least=1), checks.numbers("times", times)
    if docks > MOST_DOCKS:
        raise ValueError(f"docks is {docks}; give at most {MOST_DOCKS}")
    for name, rate in (("pickups", pickups), ("returns", returns)):
        if not isinstance(rate, Rate):
            raise TypeError(f"{name} is {rate!r:.80}; give Rate.steps(edges, rates) over one day")
    edges = pickups.edges
    if pickups.rates is None or returns.rates is None or not np.array_equal(edges, returns.edges):
        raise ValueError("pickups and returns differ in their edges; use Rate.steps on one grid")
    if edges[0] > 0 or np.isinf(edges[-1]) or not (pickups.rates + returns.rates).any():
        raise ValueError("pickups and returns must cover a day from time 0, with some traffic")
    pairs = zip(pickups.rates, returns.rates, strict=True)
    generators = [birth_death([back] * docks, [out] * docks).toarray() for out, back in pairs]
    since_midnight = [np.eye(docks + 1)]
    for generator, span in zip(generators, np.diff(edges), strict=True):
        since_midnight.append(since_midnight[-1] @ expm(generator * span))
    # The midnight law p solves p (I - P) = 0 and sums to one.
    midnight = np.linalg.solve((np.eye(docks + 1) - since_midnight[-1] + 1).T, np.ones(docks + 1))
    phases = times % edges[-1]
    pieces = np.searchsorted(edges, phases, side="right") - 1
    exact = np.array(
        [
            midnight @ since_midnight[k] @ expm(generators[k] * (phase - edges[k]))
            for k, phase in zip(pieces, phases, strict=True)
        ]
    ).clip(0, 1)
    out, back, bikes = pickups.rates[pieces], returns.rates[pieces], np.arange(docks + 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        faster = np.maximum(out, back)
        steady = (back / faster)[:, None] ** bikes * (out / faster)[:, None] ** bikes[::-1]
        steady /= steady.sum(axis=1, keepdims=True)
        relaxation = 1 / (out + back - 2 * np.sqrt(out * back) * np.cos(np.pi / (docks + 1)))
    columns = {}
    for prefix, law in (("", exact), ("psa_", steady)):
        columns[f"{prefix}p_empty"], columns[f"{prefix}p_full"] = law[:, 0], law[:, -1]
        columns[f"{prefix}mean_bikes"] = law @ bikes
    return pd.DataFrame(columns | {"relaxation": relaxation}, index=pd.Index(times, name="time"))
