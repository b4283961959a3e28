import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import waitlab as wl
from waitlab.exact.steady import relaxation_time


def erlang_b(load, servers):
    blocking = 1.0
    for n in range(1, servers + 1):
        blocking = load * blocking / (n + load * blocking)
    return blocking


@pytest.mark.parametrize(("load", "s"), [(0.6, 1), (143, 144), (99_700, 100_000), (5, 100_000)])
def test_erlang_b_and_c(load, s):
    b = erlang_b(load, s)
    c = b / (1 - load / s * (1 - b))
    assert wl.stationary(wl.Queue(load, s, 1, capacity=s)).p_blocked == pytest.approx(b)
    assert wl.stationary(wl.Queue(load, s, 1, patience=0)).p_abandon == pytest.approx(b)
    row = wl.stationary(wl.Queue(load, s, 1), target=0.01)
    assert (row.p_delay, row.mean_wait) == pytest.approx((c, c / (s - load)))
    assert row.service_level == pytest.approx(1 - c * np.exp(-0.01 * (s - load)))


@given(
    rate=st.floats(0.1, 2e5),
    servers=st.integers(1, 100_000),
    patience=st.floats(0.01, 100),
    room=st.sampled_from([None, 3, 500]),
)
def test_flow_balances_and_littles_law_holds(rate, servers, patience, room):
    capacity = None if room is None else servers + room
    row = wl.stationary(wl.Queue(rate, servers, 1, patience, capacity), target=0.1)
    served = rate * (1 - row.p_abandon - row.p_blocked)
    assert served == pytest.approx(servers * row.occupancy, rel=1e-6)
    assert row.mean_queue == pytest.approx(rate * (1 - row.p_blocked) * row.mean_wait)
    assert row.mean_potential_wait >= row.mean_wait * (1 - 1e-9)


def test_overload_and_no_servers():
    row = wl.stationary(wl.Queue(10, 8, 1), target=5)
    assert (row.p_delay, row.service_level, row.mean_wait, row.occupancy) == (1, 0, np.inf, 1)
    row = wl.stationary(wl.Queue(10, 0, 1, 2))
    assert (row.p_abandon, row.mean_wait, row.mean_queue) == pytest.approx((1, 2, 20))
    assert wl.stationary(wl.Queue(0, 3, 1)).service_level == 1


def test_a_changing_queue_is_refused():
    with pytest.raises(ValueError, match="changes with time"):
        wl.stationary(wl.Queue(wl.Rate.steps([0, 1, 2], [1, 2]), 3, 1))
    with pytest.raises(ValueError, match="staffing changes at time 4"):
        wl.stationary(wl.Queue(1, wl.Staffing([0, 4], [2, 3]), 1))


def test_relaxation_times_with_closed_forms():
    single = 1 / (1 - np.sqrt(0.8)) ** 2
    assert relaxation_time(wl.Queue(0.8, 1, 1)) == pytest.approx(single)
    assert relaxation_time(wl.Queue(20, 100, 2)) == pytest.approx(2)
    finite = 1 / (5 - 2 * np.sqrt(6) * np.cos(np.pi / 7))
    assert relaxation_time(wl.Queue(2, 1, 1 / 3, capacity=6)) == pytest.approx(finite)
    assert relaxation_time(wl.Queue(900, 1000, 3, 3)) == pytest.approx(3)
    assert relaxation_time(wl.Queue(2, 2, 1)) == np.inf


def test_without_servers_the_potential_wait_is_endless_at_any_rate():
    waits = [wl.stationary(wl.Queue(rate, 0, 1, 1)).mean_potential_wait for rate in range(1, 40)]
    assert np.isposinf(waits).all()
