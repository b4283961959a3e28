import pytest

import waitlab as wl
from waitlab.exact.docks import dock_probabilities
from waitlab.exact.generators import birth_death, relaxation_time


def test_constant_rates_give_the_single_server_queue_with_finite_room():
    pickups, returns = (wl.Rate.steps([0, 24], [rate]) for rate in (3, 2))
    row = dock_probabilities(6, pickups, returns, [5]).iloc[0]
    queue = wl.stationary(wl.Queue(2, 1, 1 / 3, capacity=6))
    for prefix in ("", "psa_"):
        assert row[prefix + "p_full"] == pytest.approx(queue.p_blocked)
        assert row[prefix + "p_empty"] == pytest.approx(1 - queue.occupancy)
    assert row.relaxation == pytest.approx(relaxation_time(birth_death([2] * 6, [3] * 6)))


def test_changing_returns_match_the_periodic_queue_solver():
    edges, times = [0, 2, 3, 5], [0, 2.5, 4.9, 7.5]
    returns = wl.Rate.steps(edges, [6, 0, 1])
    docks = dock_probabilities(5, wl.Rate.steps(edges, [2, 2, 2]), returns, times)
    queue = wl.solve(wl.Queue(returns, 1, 0.5, capacity=5), times, period=5)
    assert docks.p_full.tolist() == pytest.approx(queue.p_blocked.tolist(), abs=1e-7)
    assert docks.mean_bikes.tolist() == pytest.approx(queue.mean_in_system.tolist(), abs=1e-7)


def test_a_plain_number_is_refused_as_a_rate():
    with pytest.raises(TypeError, match=r"returns is 2; give Rate\.steps"):
        dock_probabilities(5, wl.Rate.steps([0, 24], [3]), 2, [1])
