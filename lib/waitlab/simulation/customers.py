"""The columns of a simulation log, as plain arrays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from waitlab.model.checks import Floats, Ints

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
        columns = zip(*(vars(part).values() for part in parts or [allocate(0)]), strict=True)
        return cls(*map(np.concatenate, columns))


def allocate(size: int) -> Customers:
    """Room for ``size`` customers, not yet filled in."""
    kinds = float, float, float, np.int8, float, np.int8, np.int64, float, float
    return Customers(*(np.empty(size, kind) for kind in kinds))


def as_log(customers: Customers, sizes: Ints) -> pd.DataFrame:
    """The table of consecutive replications with these numbers of customers. Nothing is copied."""
    import pandas as pd

    columns = {"replication": np.repeat(np.arange(sizes.size, dtype=np.int32), sizes)}
    columns |= vars(customers)
    columns["outcome"] = pd.Categorical.from_codes(customers.outcome, OUTCOMES, validate=False)
    return pd.DataFrame(columns, copy=False)
