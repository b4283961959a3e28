"""Small traces worked by hand, and random ones against a clock that ticks."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf, nan
from numpy.testing import assert_array_equal

import waitlab as wl
from waitlab.model.arrivals import Trace
from waitlab.model.distributions import PerCustomer
from waitlab.model.staffing import POLICIES


def run(arrivals, staffing, service, patience=None, capacity=None, initial=0, **options):
    patience = PerCustomer(patience) if isinstance(patience, list) else patience
    queue = wl.Queue(Trace(arrivals), staffing, PerCustomer(service), patience, capacity, initial)
    return wl.simulate(queue, **options)


def check(log, **columns):
    for name, expected in columns.items():
        assert_array_equal(log[name].to_numpy(), expected, err_msg=name)


def test_what_each_arrival_sees():
    check(
        run([0, 1, 2, 4, 6, 9], 1, [5, 1, 2, 1, 1, 1], [9, 2, 9, 9, 9, 9]),
        wait=[0, 2, 3, 3, 2, 0],
        potential_wait=[0, 4, 3, 3, 2, 0],
        time_in_system=[5, 2, 5, 4, 3, 1],
        outcome=["served", "abandoned", "served", "served", "served", "served"],
        queue_length=[0, 0, 1, 1, 1, 0],
        hol_delay=[nan, nan, 1, 2, 2, nan],
        les_delay=[nan, 0, 0, 0, 3, 2],
    )


def test_ties():
    # A service that ends at 2 frees its server for the arrival at 2, even in a full system.
    check(run([0, 2], 1, [2, 1], capacity=1), outcome=["served", "served"], wait=[0, 0])
    # Patience that lasts exactly until a server is free is enough.
    check(run([0, 1], 1, [3, 1], [0, 2]), outcome=["served", "served"], wait=[0, 2])
    # One who gives up at 2 has made room for the arrival at 2.
    check(run([0, 1, 2], 1, [5, 1, 1], [9, 1, 9], capacity=2), wait=[0, 1, 3])
    # A server who finishes as the shift ends takes nobody else.
    check(run([0, 1], wl.Staffing([0, 2, 5], [1, 0, 1]), [2, 1]), wait=[0, 4])
    # A change of staffing at 2 applies to the arrival at 2.
    check(run([2, 4], wl.Staffing([2, 4, 6], [1, 0, 1]), [1, 1]), wait=[0, 2])


@pytest.mark.parametrize(
    ("policy", "wait", "time_in_system", "overtime"),
    [
        ("completion", [0, 0, 2], [6, 4, 3], 4),
        ("handoff", [0, 0, 4], [6, 4, 5], 2),
        ("preemptive", [0, 0, 6], [6, 8, 7], 0),
    ],
)
def test_two_busy_servers_become_one(policy, wait, time_in_system, overtime):
    log = run([0, 0, 2], wl.Staffing([0, 2], [2, 1], policy), [6, 4, 1])
    check(log, wait=wait, time_in_system=time_in_system)
    assert log.attrs["overtime"] == overtime


def test_the_preempted_may_give_up_but_count_as_served():
    staffing = wl.Staffing([0, 2], [2, 1], "preemptive")
    model = [0, 0, 3], staffing, [6, 4, 1], [9, 3, 9]
    check(run(*model), time_in_system=[6, 5, 4], queue_length=[0, 0, 1], outcome=["served"] * 3)
    check(run(*model, preempted_patience=None), time_in_system=[6, 8, 6])


def test_a_change_of_crew_frees_a_server_under_completion_only():
    for policy, wait in zip(POLICIES, [1, 4, 4], strict=True):
        check(run([0, 1], wl.Staffing([0, 2], [1, 1], policy, [0, 1]), [5, 1]), wait=[0, wait])


def test_overtime_takes_up_capacity():
    log = run([0, 3, 5], wl.Staffing([0, 2], [1, 1], leaving=[0, 1]), [5, 1, 1], capacity=1)
    check(log, outcome=["served", "blocked", "served"], wait=[0, nan, 0])
    check(log, potential_wait=[0, nan, 0], time_in_system=[5, nan, 1])


def test_nobody_ever_comes():
    log = run([1, 2], 0, [1, 1], [3, inf])
    check(log, wait=[3, inf], potential_wait=[inf, inf], time_in_system=[3, inf])
    assert log.outcome.isna().tolist() == [False, True]


def test_the_urgent_overtake_but_do_not_interrupt():
    log = run([0, 1, 2], 1, [3, 1, 2], classes=PerCustomer([1, 1, 0]))
    check(log, wait=[0, 4, 1], priority=[1, 1, 0])


def test_initial_customers_hold_places_but_are_not_logged():
    check(run([1], 2, [2, 5, 4, 1], initial=3), wait=[4], queue_length=[1], hol_delay=[1])


@dataclass(eq=False)
class Person:
    arrival: int
    service: int
    patience: float
    priority: int
    wait: float = nan
    potential_wait: float = inf
    time_in_system: float = inf
    outcome: int = -1
    queue_length: int = 0
    hol_delay: float = nan
    les_delay: float = nan


@dataclass(eq=False)
class Server:
    idle_since: int
    person: Person | None = None


def tick_by_tick(people, staffing, capacity):
    """The rules of the manual, applied at every whole time. Returns the overtime worked."""
    crew, late, back, line, last, overtime = [], [], [], [], nan, 0
    changes = {time: (level, out) for time, level, out in zip(*staffing.changes, strict=True)}

    def busy():
        return [server for server in crew + late if server.person]

    def give_up(now):
        for person in back + line:
            if person.patience == 0 and person.time_in_system == inf:
                person.time_in_system = now - person.arrival
                if person in back:
                    back.remove(person)
                else:
                    person.wait, person.outcome = now - person.arrival, 1

    def start(now):
        nonlocal last
        while (back or line) and (idle := [server for server in crew if not server.person]):
            if back:
                person = back.pop(0)
            else:
                line.remove(person := min(line, key=lambda p: p.priority))
                person.potential_wait = now - person.arrival
                if person.outcome == 1:
                    continue
                person.outcome, person.wait, last = 0, now - person.arrival, now - person.arrival
            min(idle, key=lambda server: server.idle_since).person = person

    for now in range(21 + sum(person.service for person in people) + 12):
        for server in busy():
            if server.person.service == 0:
                server.person.time_in_system = now - server.person.arrival
                server.person, server.idle_since = None, now
        level, going = changes.get(now, (staffing(now), 0))
        if staffing.policy != "completion":
            going = max(len(crew) - level, 0)
        for server in [server for server in crew if not server.person][:going]:
            crew.remove(server)
            going -= 1
        for _ in range(going):
            if staffing.policy == "completion":
                late.append(crew.pop(0))
            elif staffing.policy == "preemptive":
                crew.remove(server := max(crew, key=lambda server: people.index(server.person)))
                back.insert(0, server.person)
        crew += [Server(now) for _ in range(level - len(crew))]
        start(now)
        give_up(now)
        for person in [person for person in people if person.arrival == now]:
            waiting = [other for other in line if other.outcome != 1]
            person.queue_length, person.les_delay = len(waiting + back), last
            person.hol_delay = now - waiting[0].arrival if waiting else nan
            if len(waiting + back + busy()) >= (inf if capacity is None else capacity):
                person.outcome, person.potential_wait, person.time_in_system = 2, nan, nan
            else:
                line.append(person)
                start(now)
                give_up(now)
        overtime += len(crew) - level + sum(bool(server.person) for server in late)
        for server in busy():
            server.person.service -= 1
        for person in back + line:
            person.patience -= 1
    for person in people:
        person.wait = inf if person.outcome == -1 else person.wait
    return overtime


@st.composite
def schedules(draw):
    times = sorted(draw(st.sets(st.integers(0, 20), min_size=1, max_size=7)))
    levels = [draw(st.integers(0, 5)) for _ in times]
    pairs = zip(levels, levels[1:], strict=False)
    leaving = [0] + [draw(st.integers(max(old - new, 0), old)) for old, new in pairs]
    return wl.Staffing(times, levels, draw(st.sampled_from(POLICIES)), leaving)


class InPieces(Trace):
    def blocks(self, rng, horizon):
        return iter(np.array_split(self.draw(rng), (len(self) + 1) // 2))


@settings(max_examples=100)
@given(schedules(), st.integers(0, 2**32), st.none() | st.integers(0, 4), st.integers(1, 3))
def test_random_traces_full_of_ties(staffing, seed, room, classes):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 60)
    arrivals, service = np.sort(rng.integers(0, 20, size)), rng.integers(1, 7, size)
    patience, priority = rng.choice([0, 1, 2, 4, 9, inf], size), rng.integers(0, classes, size)
    capacity = None if room is None else staffing.levels.max() + room
    people = [Person(*row) for row in zip(arrivals, service, patience, priority, strict=True)]
    overtime = tick_by_tick(people, staffing, capacity)
    for trace in Trace(arrivals), InPieces(arrivals):
        queue = wl.Queue(trace, staffing, PerCustomer(service), PerCustomer(patience), capacity)
        log = wl.simulate(queue, classes=PerCustomer(priority))
        log["outcome"] = log.outcome.cat.codes
        check(log, **{name: [getattr(p, name) for p in people] for name in log.columns[1:]})
        assert log.attrs["overtime"] == overtime
