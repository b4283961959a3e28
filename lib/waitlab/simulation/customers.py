"""The columns of a simulation log, as plain arrays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from waitlab.model.checks import Floats, Ints
from waitlab.simulation import engine

if TYPE_CHECKING:
    import pandas as pd

OUTCOMES = ("served", "abandoned", "blocked")


@dataclass(frozen=True, eq=False)
class Customers:
    """Consecutive arrivals of one replication: what ``simulate`` hands to ``reduce``.

    The attributes are the log's columns as NumPy arrays, and ``len`` counts the customers.
    ``outcome`` holds codes; read it through the masks ``served``, ``abandoned`` and ``blocked``.
    """

    arrival: Floats
    wait: Floats
    potential_wait: Floats
    outcome: NDArray[np.int8]
    time_in_system: Floats
    priority: NDArray[np.int8]
    queue_length: Ints
    hol_delay: Floats
    les_delay: Floats

    def __len__(self) -> int:
        return self.arrival.size

    @property
    def served(self) -> NDArray[np.bool_]:
        """Who entered service."""
        return self.outcome == OUTCOMES.index("served")

    @property
    def abandoned(self) -> NDArray[np.bool_]:
        """Who left the queue before first service."""
        return self.outcome == OUTCOMES.index("abandoned")

    @property
    def blocked(self) -> NDArray[np.bool_]:
        """Who found the system full."""
        return self.outcome == OUTCOMES.index("blocked")

    @classmethod
    def join(cls, chunks: Iterable[Customers]) -> Customers:
        """All the chunks as one, for a replication that fits in memory."""
        parts = list(chunks)
        if len(parts) == 1:
            return parts[0]
        parts = parts or [Ledger.empty(0).customers(0, 0)]
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


class Ledger(NamedTuple):
    """The tables that the engine writes, with a column per customer."""

    log: Floats
    codes: engine.Codes

    @classmethod
    def empty(cls, size: int) -> Ledger:
        return cls(np.empty((engine.QUEUE + 1, size)), np.empty((2, size), np.int8))

    def copy_from(self, at: int, other: Ledger, start: int, stop: int) -> None:
        """Put another ledger's customers here, unless this is where they are."""
        if other is not self and stop > start:
            self.log[:, at : at + stop - start] = other.log[:, start:stop]
            self.codes[:, at : at + stop - start] = other.codes[:, start:stop]

    def customers(self, start: int, stop: int) -> Customers:
        """A view of some of the customers."""
        log, codes = self.log[:, start:stop], self.codes[:, start:stop]
        return Customers(
            arrival=log[engine.ARRIVAL],
            wait=log[engine.WAIT],
            potential_wait=log[engine.POTENTIAL],
            outcome=codes[engine.OUTCOME],
            time_in_system=log[engine.SOJOURN],
            priority=codes[engine.PRIORITY],
            queue_length=log[engine.QUEUE].view(np.int64),
            hol_delay=log[engine.HOL],
            les_delay=log[engine.LES],
        )


def as_log(customers: Customers, sizes: Ints) -> pd.DataFrame:
    """The table of consecutive replications with these numbers of customers. Nothing is copied."""
    import pandas as pd

    columns = {"replication": np.repeat(np.arange(sizes.size, dtype=np.int32), sizes)}
    columns |= vars(customers)
    columns["outcome"] = pd.Categorical.from_codes(customers.outcome, OUTCOMES, validate=False)
    return pd.DataFrame(columns, copy=False)
