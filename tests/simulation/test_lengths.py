import numpy as np
import pytest
from scipy import stats

import waitlab as wl
from waitlab.exact.transient import state_probabilities
from waitlab.model.distributions import PerCustomer, erlang
from waitlab.simulation.lengths import Lengths, offered_waits, queue_lengths, stream

WAVE = wl.Rate.smooth(lambda t: 8 + 8 * np.sin(3 * t), 4)


def day(policy, patience=1.0, capacity=None):
    shifts = wl.Staffing([0.2, 1, 2, 3], [6, 2, 0, 4], policy, leaving=[0, 5, 2, 0])
    return wl.Queue(WAVE, shifts, 0.8, patience, capacity, initial=3)


@pytest.mark.parametrize("policy", ["completion", "preemptive", "handoff"])
@pytest.mark.parametrize("patience, capacity", [(1, None), (None, 8), (0, None)])
def test_the_law_is_that_of_the_forward_equations(policy, patience, capacity):
    queue, times, paths = day(policy, patience, capacity), np.array([0, 0.9, 1, 2.3, 3, 5]), 4000
    walker = Lengths(queue, paths, rng=1)
    n, r = np.concatenate([walker.advance(times[:3]), walker.advance(times[3:])], axis=1)
    for found, law in zip(n, state_probabilities(queue, times).to_numpy(), strict=True):
        cdf = (found[:, None] <= np.arange(law.size)).mean(axis=0)
        assert np.abs(cdf - law.cumsum()).max() < 2.2 / np.sqrt(paths)
    miss = (n + r).mean(axis=1) - wl.solve(queue, times).mean_in_system
    assert (np.abs(miss) <= 4 * stats.sem(n + r, axis=1) + 1e-9).all()


def test_unlimited_servers_hold_a_poisson_number_between_distant_looks():
    queue = wl.Queue(wl.Rate.smooth(lambda t: 300 * t, 2), 10_000, 1)
    present = queue_lengths(queue, [2], 8000, rng=2).iloc[0]
    mean = 300 * (1 + np.exp(-2))
    assert present.mean() == pytest.approx(mean, abs=4 * np.sqrt(mean / 8000))
    assert present.var() == pytest.approx(mean, rel=0.06)


def test_a_seed_fixes_the_paths():
    first, again, other = (queue_lengths(day("handoff"), [1, 2], 20, rng) for rng in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


@pytest.mark.parametrize("policy", ["completion", "handoff"])
def test_the_offered_wait_is_the_potential_wait(policy):
    times, rng = np.array([0.1, 0.9, 1.1, 2.5, 3.5]), stream(3)
    queue = day(policy).replace(arrivals=7)
    waits = offered_waits(queue, times, 2000, rng).T
    miss = waits.mean(axis=0) - wl.solve(queue, times).mean_potential_wait
    assert (np.abs(miss) < 4 * stats.sem(waits)).all()


@pytest.mark.parametrize(
    "queue, message",
    [
        (day("preemptive", erlang(1, 2)), "pre-emption"),
        (day("completion", erlang(1, 2), 9), "capacity"),
        (day("completion", PerCustomer([1, 2])), "per customer"),
        (wl.Queue(1, 1, erlang(1, 2), erlang(1, 2)), "service_time is not exponential"),
    ],
)
def test_the_offered_wait_refuses_where_it_is_not_markov(queue, message):
    with pytest.raises(ValueError, match=message):
        offered_waits(queue, np.ones(1), 1, stream(1))
