import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

import waitlab as wl
from oracles import theorem_one
from waitlab.model.staffing import POLICIES


def test_constant_staffing_gives_erlang_and_beta_laws():
    w = np.linspace(0, 4, 30)
    erlang, law = wl.waiting_time(wl.Queue(0, 5, 0.5), 11), stats.gamma(12, scale=0.1)
    assert erlang.sf(w) == pytest.approx(law.sf(w), abs=1e-13)
    assert erlang.ppf([0, 0.1, 0.99, 1]) == pytest.approx(law.ppf([0, 0.1, 0.99, 1]), abs=1e-10)
    assert (erlang.mean(), erlang.var()) == pytest.approx((law.mean(), law.var()))
    beta = wl.waiting_time(wl.Queue(0, 5, 0.5, 2), 11)
    assert beta.sf(w) == pytest.approx(stats.beta(20, 12).cdf(np.exp(-w / 2)), abs=1e-13)
    assert beta.p_abandon() == pytest.approx(12 / 32)


@given(
    levels=st.lists(st.integers(0, 6), min_size=4, max_size=4),
    policy=st.sampled_from(POLICIES),
    patience=st.sampled_from([None, 0.7]),
    ahead=st.integers(0, 8),
    at=st.sampled_from([0, 0.25, 0.4]),
)
def test_the_fast_route_equals_theorem_one(levels, policy, patience, ahead, at):
    queue = wl.Queue(0, wl.Staffing([0, 0.25, 0.5, 1], levels, policy), 0.8, patience)
    waits = [0, 0.05, 0.25, 0.7, 1, 3]
    expected = [theorem_one(queue, ahead, wait, at) for wait in waits]
    assert wl.waiting_time(queue, ahead, at).sf(waits) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("preempted", [None, 0.2, 1.0])
def test_preempted_customers_may_have_their_own_patience(preempted):
    queue = wl.Queue(0, wl.Staffing([0, 0.2, 0.6], [6, 2, 4], "preemptive"), 0.5, 1)
    law = wl.waiting_time(queue, 5, preempted_patience=preempted)
    release = 0 if preempted is None else 1 / preempted
    assert law.sf(0.9) == pytest.approx(theorem_one(queue, 5, 0.9, release=release), abs=1e-12)


@pytest.mark.parametrize("kind", ["potential", "actual"])
def test_moments_and_quantiles_follow_from_the_tail(kind):
    staffing = wl.Staffing([0, 0.3, 0.6], [4, 0, 7], "handoff")
    law = wl.waiting_time(wl.Queue(0, staffing, 0.5, 2), 4, kind=kind)
    first, second = (
        quad(lambda w, k=k: k * w ** (k - 1) * law.sf(w), 0, 12, points=[0.3, 0.6])[0]
        for k in (1, 2)
    )
    assert (law.mean(), law.var()) == pytest.approx((first, second - first**2), abs=1e-8)
    below, above = law.cdf([0.6 - 1e-9, 0.6])
    assert above - below > 0.1
    assert law.ppf((below + above) / 2) == 0.6
    assert law.cdf(law.ppf([below / 2, 0.999])) == pytest.approx([below / 2, 0.999])


def test_a_wait_can_be_endless():
    queue = wl.Queue(0, wl.Staffing([0, 1], [1, 0]), 1, 4)
    law = wl.waiting_time(queue, 0)
    assert law.sf([-1, 1e9, np.inf]) == pytest.approx([1, np.exp(-1), np.exp(-1)])
    assert (law.mean(), law.var(), law.ppf(0.7)) == (np.inf,) * 3
    actual = wl.waiting_time(queue, 0, kind="actual")
    assert actual.mean() == pytest.approx(-np.expm1(-1.25) / 1.25 + 4 * np.exp(-1.25))
    assert actual.cdf(actual.ppf(0.99)) == pytest.approx(0.99)


def test_a_large_handoff_equals_preemption_when_service_and_patience_agree():
    times = np.arange(101) * 0.012
    levels = np.round(1000 + 150 * np.sin(np.arange(101) / 4))
    handoff, preemptive = (
        wl.waiting_time(wl.Queue(0, wl.Staffing(times, levels, policy), 1, 1), 2000)
        for policy in ("handoff", "preemptive")
    )
    w = np.linspace(0.9, 1.3, 40)
    assert handoff.sf(w) == pytest.approx(preemptive.sf(w), abs=1e-10)
    # With μ = θ each of the 3,000 in front leaves at rate 1, and enough must still be there.
    assert handoff.sf(1.0) <= stats.binom.sf(levels[83] - 1, 3000, np.exp(-1.0)) + 1e-12
    assert 0.9 < handoff.mean() < 1.2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ahead": -1}, "ahead is -1"),
        ({"ahead": 1, "kind": "virtual"}, "kind is 'virtual'"),
        ({"ahead": 1, "overtime": 2}, "handoff"),
        ({"ahead": 1, "preempted_patience": 2}, "preemptive"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        wl.waiting_time(wl.Queue(0, 2, 1), **arguments)
