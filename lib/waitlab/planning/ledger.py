"""Exact totals interval by interval, with the states kept so that a change is cheap to try."""

from __future__ import annotations

from itertools import product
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

    def restaff(self, staffing: Staffing) -> None:
        """Use this schedule from now on."""
        self.chains = [chain.restaffed(staffing) for chain in self.chains]

    def measure(self, k: int) -> tuple[list[State], Floats]:
        """The states at the end of interval k and its totals, neither of them stored."""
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
        """At the last edge: the mean number waiting, and the server time still to be worked."""
        waiting = served = 0.0
        for chain, weight, state in zip(self.chains, self.weights, self.states[-1], strict=True):
            s, mass = int(chain.system.levels[-1]), np.maximum(state.mass[0], 0)
            n, r = state.lo + np.arange(mass.shape[1]), np.arange(len(mass))[:, None]
            q = np.maximum(n - s, 0)
            handoffs = len(mass) - 1 if chain.system.policy == kernel.HANDOFF else 0
            reached = self._reaching(s, handoffs, q.max(initial=0))[:, q]
            waiting += weight * (mass * q).sum()
            served += weight * ((mass * (n - q + r + reached)).sum() + state.overtime)
        return float(waiting), float(served / self.mu)

    def _reaching(self, s: int, handoffs: int, longest: int) -> Floats:
        """How many of q waiting customers (columns) reach a server after r hand-offs (rows).

        With no hand-off to come, the one in place j does so with probability sμ / (sμ + jθ).
        """
        table = np.zeros((handoffs + 1, longest + 1))
        if s:
            places = np.arange(1, longest + 1)
            table[:, 1:] = np.cumsum(s * self.mu / (s * self.mu + places * self.theta))
        if s and self.theta:
            for r, q in product(range(1, handoffs + 1), range(1, longest + 1)):
                first = q * self.theta / (q * self.theta + (s + r) * self.mu)  # an abandonment
                table[r, q] = first * table[r, q - 1] + (1 - first) * table[r - 1, q]
        return table
