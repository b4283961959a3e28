import dataclasses

import numpy as np
import pytest
from scipy import stats

import waitlab as wl


def test_steps_are_right_continuous_and_zero_outside():
    rate = wl.Rate.steps([1, 2, 4], [3, 5])
    assert rate([0, 1, 2, 3.9, 4]).tolist() == [0, 3, 5, 5, 0]
    assert rate.cumulative([0, 1.5, 9]).tolist() == [0, 1.5, 13]
    assert wl.Staffing([1, 2], [3, 5])([0, 1, 2, 99]).tolist() == [0, 3, 5, 5]


def test_a_rate_may_round_below_zero_even_where_it_is_asked_for_nothing_else():
    rate = wl.Rate.smooth(lambda t: 1e4 * (1 - t) - 2e-12, 1)
    assert rate(1) == 0


def test_a_smooth_rate_integrates_to_its_closed_form():
    rate, t = wl.Rate.smooth(lambda t: 2 + np.cos(t), 50), np.array([0.1, 17, 50])
    assert rate.scaled(3).cumulative(t) == pytest.approx(3 * (2 * t + np.sin(t)), abs=1e-9)
    assert rate(51) == 0


def test_models_cannot_be_changed_from_outside():
    levels = np.array([3, 4])
    queue = wl.Queue(2, wl.Staffing([0, 1], levels), 1.5)
    levels[0] = 9
    assert (queue.staffing.levels[0], queue.arrivals, queue.service_time) == (3, 2, 1.5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        queue.initial = 2
    with pytest.raises(ValueError, match="read-only"):
        queue.staffing.levels[0] = 1


def test_busyness_rules_match_the_moments_of_their_law():
    sample = np.random.default_rng(0).lognormal(0, 0.2, 500)
    condensed, gamma = wl.Busyness.of(sample, nodes=4), wl.Busyness.gamma(0.25, nodes=4)
    for power in range(8):
        assert condensed.weights @ condensed.factors**power == pytest.approx(np.mean(sample**power))
        moment = stats.gamma(16, scale=1 / 16).moment(power)
        assert gamma.weights @ gamma.factors**power == pytest.approx(moment)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: wl.Rate.steps([0, 1], [1, 2]), "one more edge"),
        (lambda: wl.Rate.steps([0, 2, 1], [1, 2]), r"edges\[2\] is 1"),
        (lambda: wl.Rate.steps([0, 1], [np.nan]), r"rates\[0\] is nan"),
        (lambda: wl.Rate([0, 1], [-5]), "use Rate.steps"),
        (lambda: wl.Rate.smooth(np.cos, 5), "function gives the rate -"),
        (lambda: wl.Rate.smooth(lambda t: 1 if t < 1 else 2, 5), "numpy.vectorize"),
        (lambda: wl.Staffing([0, 1], [2, 2.5]), r"levels\[1\] is 2.5"),
        (lambda: wl.Staffing([0, 1], [2]), "one per time"),
        (lambda: wl.Staffing([0], [2], "exhaustive"), "policy is 'exhaustive'"),
        (lambda: wl.Staffing([0, 1], [5, 2], leaving=[0, 1]), "from 3 to 5"),
        (lambda: wl.Queue(-1, 2, 1), "arrivals is -1"),
        (lambda: wl.Queue([1, 2], 2, 1), "Rate.steps"),
        (lambda: wl.Queue(1, 2.5, 1), "staffing is 2.5"),
        (lambda: wl.Queue(1, 2, 0), "service_time"),
        (lambda: wl.Queue(1, 2, "4min"), "service_time is '4min'"),
        (lambda: wl.Queue(1, 2, stats.norm(4, 1)), "cannot be negative"),
        (lambda: wl.Queue(1, 2, stats.gamma), "freeze"),
        (lambda: wl.Queue(1, 2, 1, np.nan), "patience is nan"),
        (lambda: wl.Queue(1, 5, 1, capacity=3), "at least 5"),
        (lambda: wl.Busyness.of(0.1), "Busyness.gamma"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
