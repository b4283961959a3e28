"""One replication: its random streams, fed through the engine a block of arrivals at a time."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from waitlab.model import checks
from waitlab.model.arrivals import Arrivals, Trace, process
from waitlab.model.checks import Floats, Ints
from waitlab.model.distributions import Duration, PerCustomer, duration
from waitlab.model.queue import Queue
from waitlab.model.staffing import POLICIES
from waitlab.simulation import engine
from waitlab.simulation.customers import Customers

_MOST_CLASSES = 100


@dataclass(frozen=True, eq=False)
class Scenario:
    """All that a replication needs, checked, in a form that can be sent to another process."""

    arrivals: Arrivals
    horizon: float
    laws: dict[str, Duration]
    shares: Floats
    changes: tuple[Floats, Ints, Ints]
    policy: int
    capacity: int | None
    initial: int
    entropy: Any
    key: bytes

    @classmethod
    def of(
        cls, queue: Queue, rng: Any, horizon: float | None, classes: Any, preempted_patience: Any
    ) -> Scenario:
        """Check the arguments of ``simulate`` that describe the model."""
        arrivals = process(queue.arrivals)
        end = arrivals.end(horizon)
        laws = {"service_time": queue.service, "patience": queue.impatience}
        if not (isinstance(preempted_patience, str) and preempted_patience == "same"):
            if queue.schedule.policy != "preemptive":
                raise ValueError(
                    f"preempted_patience is {preempted_patience!r:.80}, but nobody is sent back "
                    f"under {queue.schedule.policy!r}; leave it out or use the policy 'preemptive'"
                )
            again = np.inf if preempted_patience is None else preempted_patience
            laws["preempted_patience"] = duration("preempted_patience", again)
        if isinstance(classes, PerCustomer):
            number = int(checks.counts("classes", classes.values).max()) + 1
            shares = np.broadcast_to(1 / number, number)
            laws["classes"] = duration("classes", classes)
        else:
            shares = checks.numbers("classes", [1] if classes is None else classes)
            if abs(shares.sum() - 1) > 1e-9:
                raise ValueError(
                    f"classes is {classes!r:.80}; give shares that add up to 1, most urgent "
                    "first, or PerCustomer(class numbers)"
                )
        if shares.size > _MOST_CLASSES:
            raise ValueError(f"classes has {shares.size} classes; give at most {_MOST_CLASSES}")
        for name, law in laws.items():
            if law.in_order and isinstance(arrivals, Trace):
                needed = queue.initial + len(arrivals)
                if law.source.size != needed:
                    raise ValueError(
                        f"{name} has {law.source.size} values for {needed} customers; give one "
                        "for each initial customer and then one for each arrival"
                    )
        policy = POLICIES.index(queue.schedule.policy)
        model = queue.schedule.changes, policy, queue.capacity, queue.initial
        seed = _seed(rng)
        key = seed.generate_state(4).astype("<u4").tobytes()
        return cls(arrivals, end, laws, shares, *model, seed.entropy, key)


def _seed(rng: Any) -> np.random.SeedSequence:
    if isinstance(rng, np.random.SeedSequence):
        return rng
    if isinstance(rng, np.random.Generator | np.random.BitGenerator):
        return np.random.SeedSequence(np.random.default_rng(rng).integers(2**63, size=2).tolist())
    try:
        return np.random.SeedSequence(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng is {rng!r:.80}; give a whole number of 0 or more, a numpy Generator or "
            "SeedSequence, or None"
        ) from None


class _Child(ISpawnableSeedSequence):
    """The seed of one named stream, by hashing: ``SeedSequence.spawn`` outlasts a short run."""

    def __init__(self, key: bytes, name: str) -> None:
        self._name, self._children = key + name.encode(), 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        words = np.dtype(dtype).newbyteorder("<")
        digest = hashlib.shake_128(self._name).digest(n_words * words.itemsize)
        return np.frombuffer(digest, words).astype(dtype)

    def spawn(self, n_children: int) -> list[Any]:
        self._children += n_children
        return [_Child(self._name, f"/{self._children - k}") for k in range(n_children)]


class Run:
    """One replication of a scenario. ``overtime`` is known once its chunks are exhausted."""

    def __init__(self, scenario: Scenario, replication: int) -> None:
        self.scenario, self.replication = scenario, replication
        self.overtime = np.nan
        self._streams: dict[tuple[str, bool], np.random.Generator] = {}

    def arrivals(self) -> Iterator[Floats]:
        """The arrival times, in blocks."""
        return self.scenario.arrivals.blocks(self._stream("arrivals"), self.scenario.horizon)

    def chunks(self, blocks: Iterable[Floats]) -> Iterator[Customers]:
        """Pass the arrivals through the queue; yield customers, in order, as their fates settle."""
        scenario = self.scenario
        _, levels, leaving = scenario.changes
        leaves = 1 << int(max(levels.max() - 1, 1)).bit_length()
        keys = np.full(2 * leaves, np.inf).view(np.int64)
        winners = np.maximum(np.arange(-leaves, leaves), 0)
        serving = np.zeros(leaves, np.int64)
        late = np.empty(min(scenario.capacity or 0, leaving.sum()))
        lines = np.full((2, scenario.shares.size + 1), engine.NOBODY)
        counts, clocks = np.zeros(5, np.int64), np.array([np.nan, 0, 0])
        capacity = 2**62 if scenario.capacity is None else scenario.capacity
        # Copies, since numba would compile afresh for arrays that differ in being read-only.
        rules = *map(np.array, scenario.changes), scenario.policy, capacity
        state = keys, winners, serving, late, lines, counts, clocks

        tables, drawn, unlogged = _tables(0), 0, scenario.initial
        source = iter(blocks)
        ahead = next(source, None)
        drain = False
        while not drain:
            # Take at least as many new customers as are carried over, so that copying stays cheap.
            carried = tables[0].shape[1]
            new = [np.zeros(scenario.initial)] if drawn < scenario.initial else []
            size = sum(block.size for block in new)
            while ahead is not None and size <= max(carried, unlogged):
                new.append(ahead)
                size += ahead.size
                ahead = next(source, None)
            drain = ahead is None
            old, tables = tables, _tables(carried + size)
            for table, rest in zip(tables, old, strict=True):
                table[:, :carried] = rest
            at = carried
            for block in new:
                self._describe(tables, slice(at, at + block.size), block, drawn)
                at, drawn = at + block.size, drawn + block.size

            done = engine.advance(*tables, carried, drain, *rules, *state)
            if done > unlogged:
                yield _customers(tables, slice(unlogged, done))
            unlogged = max(unlogged - done, 0)
            tables = tuple(table[:, done:] for table in tables)
            lines[lines != engine.NOBODY] -= done
            serving -= done
        self.overtime = float(clocks[engine.OVERTIME])

    def _stream(self, source: str, initial: bool = False) -> np.random.Generator:
        if (source, initial) not in self._streams:
            seed: Any = _Child(self.scenario.key, f"{self.replication} {source} {initial}")
            self._streams[source, initial] = np.random.Generator(np.random.SFC64(seed))
        return self._streams[source, initial]

    def _describe(self, tables: tuple, where: slice, block: Floats, drawn: int) -> None:
        """Fill in what the customers of one block bring with them; ``drawn`` came before."""
        scenario, (times, _, codes) = self.scenario, tables
        initial = drawn < scenario.initial

        def fill(name: str, out: np.ndarray) -> None:
            law = scenario.laws[name]
            if law.in_order:
                if drawn + out.size > law.source.size:
                    raise ValueError(
                        f"{name} has {law.source.size} values, but more customers came; give "
                        "more, or a plain sequence to draw from at random"
                    )
                out[:] = law.source[drawn : drawn + out.size]
            else:
                law.fill(self._stream(name, initial), out)

        times[engine.ARRIVAL, where] = block
        fill("service_time", times[engine.SERVICE, where])
        fill("patience", times[engine.PATIENCE, where])
        if "preempted_patience" in scenario.laws:
            fill("preempted_patience", times[engine.SPARE, where])
        elif scenario.policy == engine.PREEMPTIVE:
            times[engine.SPARE, where] = np.nan
        priority = codes[engine.PRIORITY, where]
        priority[:] = 0
        if "classes" in scenario.laws:
            fill("classes", priority)
        elif scenario.shares.size > 1 and not initial:
            uniform = self._stream("classes").random(block.size)
            for bound in np.cumsum(scenario.shares)[:-1]:
                priority += uniform >= bound


def _tables(size: int) -> tuple[np.ndarray, ...]:
    return np.empty((10, size)), np.empty((2, size), np.int64), np.empty((2, size), np.int8)


def _customers(tables: tuple, where: slice) -> Customers:
    times, links, codes = (table[:, where] for table in tables)
    return Customers(
        arrival=times[engine.ARRIVAL],
        wait=times[engine.WAIT],
        potential_wait=times[engine.POTENTIAL],
        outcome=codes[engine.OUTCOME],
        time_in_system=times[engine.SOJOURN],
        priority=codes[engine.PRIORITY],
        queue_length=links[engine.QUEUE],
        hol_delay=times[engine.HOL],
        les_delay=times[engine.LES],
    )
