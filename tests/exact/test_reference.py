"""Values from independent solvers: matrix exponentials, and a stiff solver for the sinusoid."""

import numpy as np
import pytest

import waitlab as wl

SINUSOID = {
    "mean_wait": [0.0446373, 0.0451335, 0.0568499, 0.0586874],
    "mean_potential_wait": [0.0465494, 0.0469777, 0.0591875, 0.0611058],
    "p_delay": [0.3418275, 0.3738183, 0.4684207, 0.4834015],
    "p_late": [0.2393074, 0.2380665, 0.2992289, 0.3083788],
    "p_actual_wait_over_target": [0.2276362, 0.2264559, 0.2846353, 0.293339],
}
DAY = {
    "preemptive": {
        "p_delay": [0.208474401, 0.676840577, 0.951609779, 0.978357634],
        "mean_queue": [0.187728689, 2.48887244, 5.75916475, 5.245739902],
        "p_late": [0.025481372, 0.395592049, 0.377193788, 0.867053285],
    },
    "completion": {
        "p_delay": [0.208474401, 0.676840577, 0.840978533, 0.808243315],
        "mean_queue": [0.187728689, 2.48887244, 2.966181083, 1.389746569],
        "p_late": [0.025481372, 0.232279572, 0.154698348, 0.443350474],
    },
    "handoff": {
        "p_delay": [0.208474401, 0.676840577, 0.947570145, 0.973510602],
        "mean_queue": [0.187728689, 2.48887244, 3.971202946, 2.067397872],
        "p_late": [0.025481372, 0.384014794, 0.323309964, 0.792318753],
    },
}
WAITS = [
    (
        [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7],
        [12, 11, 10, 9, 8, 7, 6, 5],
        None,
        {
            "preemptive": [0.999705353, 0.901870949, 0.585592443, 0.358254292],
            "completion": [0.999149118, 0.709535799, 0.183458066, 0.033816505],
            "handoff": [0.999694015, 0.895774425, 0.559998047, 0.320800072],
        },
    ),
    (
        [0, 0.1, 0.3, 0.5],
        [10, 6, 8, 13],
        None,
        {
            "preemptive": [0.999997959, 0.975661937, 0.056774602, 0.000501985],
            "completion": [0.999949584, 0.835932718, 0.005257432, 1.6653e-05],
            "handoff": [0.999997869, 0.965320869, 0.038469224, 0.000273537],
        },
    ),
    (
        [0, 0.2],
        [10, 8],
        [0, 5],
        {
            "preemptive": [0.999771099, 0.941804603, 0.458364935, 0.077632198],
            "completion": [0.999771099, 0.572222491, 0.09838929, 0.006649657],
            "handoff": [0.999771099, 0.936324648, 0.439231648, 0.07080565],
        },
    ),
]
STEADY = [
    (48, 50, [0.467774069, 0.030912249, 0.061824498]),
    (500, 500, [0.590693056, 0.014778433, 0.029556866]),
    (1000, 1000, [0.589260087, 0.010450543, 0.020901086]),
]


@pytest.mark.parametrize(("i", "end"), list(enumerate([8, 10, 16, 20])))
def test_sinusoid(i, end):
    rate = wl.Rate.smooth(lambda t: 1000 * (1 + 0.2 * np.cos(t)), 20)
    row = wl.averages(wl.Queue(rate, 1000, 1, 2), [0, end], target=0.1).iloc[0]
    row["p_actual_wait_over_target"] = 1 - row.service_level - row.p_early_abandon
    for name, values in SINUSOID.items():
        assert row[name] == pytest.approx(values[i], abs=1e-7), name


@pytest.mark.parametrize("policy", DAY)
def test_day(policy):
    staffing = wl.Staffing([0, 1, 2, 2.2, 3], [5, 9, 5, 7, 2], policy)
    queue = wl.Queue(wl.Rate.steps([0, 1, 2, 3, 4], [12, 30, 18, 6]), staffing, 1 / 3, 1)
    table = wl.solve(queue, [0.5, 1.9, 2.1, 3.1], target=0.25)
    for name, values in DAY[policy].items():
        assert table[name].tolist() == pytest.approx(values, abs=1e-8), name


@pytest.mark.parametrize("policy", DAY)
@pytest.mark.parametrize(("times", "levels", "leaving", "tails"), WAITS)
def test_waiting_time(times, levels, leaving, tails, policy):
    queue = wl.Queue(0, wl.Staffing(times, levels, policy, leaving), 1 / 3, 1)
    ours = wl.waiting_time(queue, 15).sf([0.15, 0.35, 0.55, 0.75])
    assert ours == pytest.approx(tails[policy], abs=1e-9)


@pytest.mark.parametrize(("rate", "servers", "values"), STEADY)
def test_stationary(rate, servers, values):
    row = wl.stationary(wl.Queue(rate, servers, 1, 2))
    assert row[["p_delay", "p_abandon", "mean_wait"]].tolist() == pytest.approx(values, abs=1e-9)
