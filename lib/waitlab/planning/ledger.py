"""Exact totals interval by interval, with the states kept so that a change is cheap to try."""

from __future__ import annotations

from typing import Any

import numpy as np

from waitlab.exact import _kernel as kernel
from waitlab.exact.chain import Chain, State, measures
from waitlab.model.busyness import Busyness
from waitlab.model.checks import Floats
from waitlab.model.queue import Queue
from waitlab.model.staffing import Staffing


class Ledger:
    """One queue's intervals under a schedule that may change between measurements.

    ``states[k]`` holds, for each level of busyness, the state as interval k begins. It is up to
    the caller to measure in an order that keeps the states it reads current.
    """

    def __init__(self, queue: Queue, edges: Floats, target: float, busyness: Any = None) -> None:
        days = Busyness([1]) if busyness is None else Busyness.of(busyness)
        kept = days.factors * days.weights > 0
        self.edges, self.target, self.weights = edges, target, days.weights[kept]
        self.mu, self.theta = queue.exponential_rates()
        self.chains = [
            Chain(queue.replace(arrivals=queue.rate.scaled(factor)), edges[-1])
            for factor in days.factors[kept]
        ]
        self.states: list[list[State]] = [[] for _ in edges]
        self.totals = np.zeros((edges.size - 1, kernel.TOTALS))
        self.measured = 0

    def restaff(self, staffing: Staffing) -> None:
        """Use this schedule from now on."""
        self.chains = [chain.restaffed(staffing) for chain in self.chains]

    def measure(self, k: int) -> tuple[list[State], Floats]:
        """The states at the end of interval k and its totals, neither of them stored."""
        self.measured += 1
        ends, totals = [], np.zeros(kernel.TOTALS)
        for day, (chain, weight) in enumerate(zip(self.chains, self.weights, strict=True)):
            state = self.states[k][day] if k else chain.advance(chain.start(), self.edges[0])
            state, part = chain.measure(state, self.edges[k + 1], self.target)
            ends.append(state)
            totals += weight * part
        return ends, totals

    def run(self, keep: bool = True) -> dict[str, Any]:
        """Measure every interval in turn. Without ``keep``, only the last state is stored."""
        for k in range(len(self.totals)):
            self.states[k + 1], self.totals[k] = self.measure(k)
            if not keep:
                self.states[k] = []
        return self.columns(self.totals)

    def columns(self, totals: Floats) -> dict[str, Any]:
        """The columns of ``averages``."""
        return measures(totals, self.theta, self.target) | {"arrivals": totals.T[kernel.ARRIVALS]}

    def closing(self) -> tuple[float, float]:
        """At the last edge: the mean number waiting, and the server time still to be worked.

        The customer in place j of the queue reaches one of s servers with probability
        sμ / (sμ + jθ), and whoever is or will be in service takes 1 / μ on average.
        """
        waiting = served = 0.0
        for chain, weight, state in zip(self.chains, self.weights, self.states[-1], strict=True):
            s, mass = int(chain.system.levels[-1]), np.maximum(state.mass[0], 0)
            n, chance = state.lo + np.arange(mass.shape[1]), mass.sum(axis=0)
            q = np.maximum(n - s, 0)
            places = np.arange(1, q.max(initial=0) + 1)
            reach = s * self.mu / (s * self.mu + places * self.theta) if s else 0 * places
            overtime = state.overtime + mass.sum(axis=1) @ np.arange(len(mass))
            waiting += weight * (chance @ q)
            served += weight * (chance @ (n - q + np.r_[0, np.cumsum(reach)][q]) + overtime)
        return float(waiting), float(served / self.mu)
