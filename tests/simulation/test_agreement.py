"""The simulator against the exact solver, classical formulas and Ciw."""

import numpy as np
import pytest
from scipy import optimize, stats

import waitlab as wl
from waitlab.model.arrivals import DoublyStochastic, Renewal, Trace
from waitlab.model.distributions import (
    PerCustomer,
    deterministic,
    erlang,
    hyperexponential,
    lognormal,
)
from waitlab.model.staffing import POLICIES

SIGMAS = 4.5  # a few hundred comparisons then all pass by chance 999 times in 1,000


def agree(values, groups, expected, name="", slack=0.0, precision=0.04):
    """A customer average, with the standard error of a ratio over independent groups."""
    values, groups = np.asarray(values, float), np.asarray(groups)
    values, groups = values[~np.isnan(values)], groups[~np.isnan(values)]
    mean = values.mean()
    error = np.linalg.norm(np.bincount(groups, values - mean)) / values.size
    assert abs(mean - expected) <= SIGMAS * error + slack, (name, mean, expected, error)
    assert error <= precision * max(expected, 1), "too noisy to mean anything"


def compare_with_averages(log, exact, edges, target):
    for k, row in enumerate(exact.itertuples()):
        part = log[(edges[k] <= log.arrival) & (log.arrival < edges[k + 1])]
        left = part.outcome == "abandoned"
        for name, values in {
            "mean_potential_wait": part.potential_wait,
            "mean_wait": part.wait,
            "p_delay": part.potential_wait > 0,
            "p_late": part.potential_wait > target,
            "p_abandon": left,
            "p_early_abandon": left & (part.wait <= target),
            "p_blocked": part.outcome == "blocked",
            "service_level": (part.outcome == "served") & (part.wait <= target),
            "mean_queue": part.queue_length,
        }.items():
            # Rare events come in clusters, and the few seen understate their standard error.
            agree(values, part.replication, getattr(row, name), (name, k), slack=0.002)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("patience", "capacity", "initial"), [(1.5, None, 0), (None, 16, 14), (0, None, 3)]
)
def test_averages_through_a_day_of_shift_changes(policy, patience, capacity, initial):
    times, levels = [0, 1, 2, 2.5, 3, 4.2], [10, 6, 8, 0, 12, 7]
    staffing = wl.Staffing(times, levels, policy, leaving=[0, 5, 3, 8, 0, 5])
    rate = wl.Rate.smooth(lambda t: 11 + 6 * np.sin(2 * t), 4)
    queue, edges = wl.Queue(rate, staffing, 1, patience, capacity, initial), [0, 1.5, 2.7, 4]
    log = wl.simulate(queue, 1000, rng=1, workers=1)
    compare_with_averages(log, wl.averages(queue, edges, 0.3), edges, 0.3)
    overtime = wl.averages(queue, [0, 30]).overtime.sum()
    assert log.attrs["overtime"] == pytest.approx(overtime, rel=0.05, abs=1e-9)


def test_random_busyness():
    rate, days = wl.Rate.steps([0, 3, 6], [8, 12]), wl.Busyness([0.6, 1.3], [1, 2])
    queue, edges = wl.Queue(rate, 10, 1, 2), [0, 3, 6]
    log = wl.simulate(queue.replace(arrivals=DoublyStochastic(rate, days)), 1500, 2, workers=1)
    compare_with_averages(log, wl.averages(queue, edges, 0.2, busyness=days), edges, 0.2)


@pytest.mark.parametrize(
    ("policy", "again"), [(p, None) for p in POLICIES] + [("preemptive", 0.1), ("preemptive", 9)]
)
def test_one_customers_wait(policy, again):
    staffing = wl.Staffing([0, 0.1, 0.3, 0.5, 0.8], [6, 3, 4, 2, 4], policy, [0, 3, 1, 2, 0])
    queue = wl.Queue(Trace([0]), staffing, 0.5, 1, initial=6 + 5)
    options = {} if again is None else {"preempted_patience": again}
    log = wl.simulate(queue, 1000, rng=3, workers=1, **options)
    for kind, column in ("potential", log.potential_wait), ("actual", log.wait):
        law, waits = wl.waiting_time(queue, 5, kind=kind, **options), np.linspace(0, 2, 81)
        found = (column.to_numpy()[:, None] <= waits).mean(axis=0)
        assert np.abs(found - law.cdf(waits)).max() < np.sqrt(np.log(2e4) / (2 * 1000))


@pytest.mark.parametrize(
    ("service", "scv"),
    [
        (deterministic(1), 0),
        (erlang(1, 3), 1 / 3),
        (hyperexponential(1, 4), 4),
        (lognormal(1, 2), 2),
        ([0.5, 1.5], 0.25),
    ],
)
def test_pollaczek_khinchine(service, scv):
    log = wl.simulate(wl.Queue(0.6, 1, service), 20, rng=4, horizon=50_000)
    agree(log.wait, log.replication, 0.6 * (1 + scv) / (2 * 0.4))
    agree(log.time_in_system - log.wait, log.replication, 1)


def test_cobhams_priority_formula():
    shares = np.array([0.2, 0.3, 0.5])
    log = wl.simulate(wl.Queue(0.7, 1, erlang(1, 2)), 20, rng=5, horizon=50_000, classes=shares)
    spare = 1 - 0.7 * np.r_[0, shares.cumsum()]
    for k, part in log.groupby("priority"):
        agree(part.wait, part.replication, 0.7 * 1.5 / 2 / (spare[k] * spare[k + 1]))
        agree(log.priority == k, log.replication, shares[k])


def test_renewal_arrivals_at_an_exponential_server():
    root = optimize.brentq(lambda z: (1 + (1 - z) / (2 * 0.7)) ** -2 - z, 0, 0.99)
    log = wl.simulate(wl.Queue(Renewal(erlang(1, 2), 0.7), 1, 1), 20, rng=6, horizon=50_000)
    agree(log.wait > 0, log.replication, root)
    agree(log.wait, log.replication, root / (1 - root))


def test_erlangs_loss_formula_holds_for_any_service_law():
    loss = stats.poisson.pmf(5, 4) / stats.poisson.cdf(5, 4)
    for change, outcome in ({"capacity": 5}, "blocked"), ({"patience": 0}, "abandoned"):
        log = wl.simulate(wl.Queue(4, 5, lognormal(1, 2), **change), 20, rng=7, horizon=5_000)
        agree(log.outcome == outcome, log.replication, loss)


def test_every_customer_fares_as_in_ciw():
    ciw = pytest.importorskip("ciw")
    rng, size = np.random.default_rng(8), 1500
    gaps, service = hyperexponential(0.2, 3).rvs(size, rng), rng.lognormal(0, 0.8, size)
    patience = 2 * rng.weibull(1.5, size)

    class Own(ciw.dists.Distribution):
        def __init__(self, values):
            self.values = values

        def sample(self, t=None, ind=None):
            return float(self.values[ind.id_number - 1])

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([*gaps.tolist(), 1e9])],
        service_distributions=[Own(service)],
        reneging_time_distributions=[Own(patience)],
        number_of_servers=[ciw.Schedule([7, 4, 4, 9], [60.0, 130.0, 200.0, 1e6])],
    )
    peer = ciw.Simulation(network)
    peer.simulate_until_max_time(1e5)
    records = sorted(peer.get_all_records(), key=lambda record: record.id_number)

    crews = wl.Staffing([0, 60, 130, 200], [7, 4, 4, 9], leaving=[0, 7, 4, 4])
    queue = wl.Queue(Trace(gaps.cumsum()), crews, PerCustomer(service), PerCustomer(patience))
    log = wl.simulate(queue)
    assert 0.1 < (log.outcome == "abandoned").mean() < 0.5
    assert (log.outcome == "served").tolist() == [r.record_type == "service" for r in records]
    assert log.wait.to_numpy() == pytest.approx([r.waiting_time for r in records], abs=1e-9)
    ends = (log.arrival + log.time_in_system).to_numpy()
    assert ends == pytest.approx([r.exit_date for r in records], abs=1e-9)


def test_a_thousand_servers_two_thousand_ahead_and_a_hundred_changes():
    k = np.arange(101)
    staffing = wl.Staffing(0.015 * k, np.round(1000 - 100 * np.sin(k / 4)), "handoff")
    queue = wl.Queue(Trace([0]), staffing, 1, 2, initial=3000)
    waits, law = wl.simulate(queue, 400, rng=9).potential_wait, wl.waiting_time(queue, 2000)
    agree(waits, waits.index, law.mean())
    agree((waits - law.mean()) ** 2 / law.var(), waits.index, 1, precision=0.15)
