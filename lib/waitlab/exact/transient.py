"""Exact measures through time, from the Kolmogorov forward equations."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from waitlab.exact import _kernel as kernel
from waitlab.exact.chain import TOLERANCE, Chain, State, measures
from waitlab.exact.periodic import repeating
from waitlab.model import checks
from waitlab.model.busyness import Busyness
from waitlab.model.checks import Floats
from waitlab.model.queue import Queue, check_queue


def solve(
    queue: Queue,
    times: ArrayLike,
    target: float = 0.0,
    *,
    period: float | None = None,
    busyness: Any = None,
    tolerance: float = TOLERANCE,
) -> pd.DataFrame:
    """Exact measures for a customer who arrives at each of ``times``.

    Waits look ahead through the staffing changes to come.

    Parameters
    ----------
    queue
        A queue with Poisson arrivals and exponential service and patience.
    times
        Arrival times, in any order.
    target
        The wait that ``p_late``, ``p_early_abandon`` and ``service_level`` refer to.
    period
        Repeat the rate and staffing of ``[0, period)`` for ever and solve the periodic steady
        state, in which ``queue.initial`` is forgotten.
    busyness
        A ``Busyness``, frozen distribution or sample: a random factor on the whole day's rate.
        Busier days count for more, since more customers see them.
    tolerance
        The absolute error aimed at in probabilities. It sets truncation and steps.

    Returns
    -------
    pandas.DataFrame
        A row per time. ``attrs`` holds the settings and ``lost_mass``, the probability truncated.

    Examples
    --------
    >>> import waitlab as wl
    >>> wl.solve(wl.Queue(9, 10, service_time=1), [1, 100]).p_delay.round(3).tolist()
    [0.065, 0.668]
    """
    times, target = checks.numbers("times", times), checks.number("target", target)
    phases = times if period is None else times % checks.number("period", period, positive=True)

    def run(chain: Chain, state: State, factor: float) -> tuple[State, Floats]:
        totals = np.empty((times.size, kernel.TOTALS))
        for i in np.argsort(phases):
            state = chain.advance(state, phases[i])
            totals[i] = factor * chain.observe(state, target)
        return state, totals

    table = _tabulate(queue, run, phases.max(), target, period, busyness, tolerance)
    return table.drop(columns=["arrivals", "overtime"]).set_axis(pd.Index(times, name="time"))


def averages(
    queue: Queue,
    edges: ArrayLike,
    target: float = 0.0,
    *,
    period: float | None = None,
    busyness: Any = None,
    tolerance: float = TOLERANCE,
) -> pd.DataFrame:
    """Exact averages over the customers who arrive between consecutive ``edges``.

    Each is E[sum over the interval's arrivals] / E[number of arrivals], and NaN where nobody
    arrives. The other arguments are those of ``solve``.

    Returns
    -------
    pandas.DataFrame
        A row per interval, indexed by its start. Beside the measures stand ``arrivals``, the
        number expected, and ``overtime``, the server time worked in the interval past shift ends.

    Examples
    --------
    >>> import waitlab as wl
    >>> queue = wl.Queue(wl.Rate.steps([0, 5, 10], [12, 6]), 10, service_time=1)
    >>> wl.averages(queue, [0, 5, 10], target=0.25).service_level.round(2).tolist()
    [0.56, 0.59]
    """
    edges, target = checks.increasing("edges", edges, least=2), checks.number("target", target)
    if period is not None and edges[-1] > checks.number("period", period, positive=True):
        raise ValueError(f"edges end at {edges[-1]:g}; keep them within the period, {period:g}")

    def run(chain: Chain, state: State, factor: float) -> tuple[State, Floats]:
        totals = np.empty((edges.size - 1, kernel.TOTALS))
        state = chain.advance(state, edges[0])
        for i, end in enumerate(edges[1:]):
            state, totals[i] = chain.measure(state, end, target)
        return state, totals

    table = _tabulate(queue, run, edges[-1], target, period, busyness, tolerance)
    return table.set_axis(pd.Index(edges[:-1], name="start"))


def state_probabilities(
    queue: Queue, times: ArrayLike, *, tolerance: float = TOLERANCE
) -> pd.DataFrame:
    """P(n customers are present), overtime left out: a row per time and a column per n."""
    times = checks.increasing("times", times)
    chain = Chain(queue, times[-1], tolerance)
    state, found = chain.start(), []
    for time in times:
        state = chain.advance(state, time)
        settled = chain.settle(state)[1]
        found.append((settled.lo, settled.mass[0].sum(axis=0)))
    table = np.zeros((times.size, max(lo + row.size for lo, row in found)))
    for i, (lo, row) in enumerate(found):
        table[i, lo : lo + row.size] = np.maximum(row, 0)
    return pd.DataFrame(table, index=pd.Index(times, name="time"))


def _tabulate(
    queue: Queue,
    run: Callable[[Chain, State, float], tuple[State, Floats]],
    end: float,
    target: float,
    period: float | None,
    busyness: Any,
    tolerance: float,
) -> pd.DataFrame:
    """Mix the totals that ``run`` gives for each level of busyness, and name the measures."""
    theta = check_queue(queue).exponential_rates()[1]
    if busyness is not None and period is not None:
        raise ValueError("period and busyness are both given; use one or the other")
    days = Busyness([1]) if busyness is None else Busyness.of(busyness)
    parts, lost = [], 0.0
    for factor, weight in zip(days.factors, days.weights, strict=True):
        if factor * weight == 0:
            continue
        day = queue if factor == 1 else queue.replace(arrivals=queue.rate.scaled(factor))
        if period is None:
            chain = Chain(day, end, tolerance)
            state = chain.start()
        else:
            chain, state = repeating(day, period, target, tolerance)
        state, totals = run(chain, state, factor)
        parts.append(weight * totals)
        lost += float(weight) * state.lost
    totals = np.sum(parts, axis=0)
    columns = measures(totals, theta, target)
    table = pd.DataFrame(columns | {"arrivals": totals[:, kernel.ARRIVALS]})
    table.attrs = {
        "method": "uniformization",
        "target": target,
        "tolerance": tolerance,
        "period": period,
        "busyness_nodes": days.factors.size,
        "smallest_probability_kept": chain.system.floor,
        "lost_mass": lost,
    }
    return table
