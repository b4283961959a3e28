"""The fluid, mean and variance equations of the Markovian queue, and their compiled integrator.

Two counts are followed. Y is the number in system, less those in overtime under completion.
B only ever falls, at rate μB. Under completion it is the number in overtime. Under hand-off it
starts as the number busy at the last change, so that (B - s)⁺ are in overtime. Customers leave Y
at the rate

    μY + (θ - μ)(Y - s)⁺ - (θ - μ)(B - s)⁺,

the last term under hand-off only. All that is not linear lies in the ramps (· - s)⁺. The diffusion
limit replaces a ramp by its tangent at the fluid; the closure averages it over a normal law.
Where the fluid sits on the ramp's corner there is no tangent, and both do the latter.
"""

import math
from typing import NamedTuple

import numpy as np

from waitlab.model.checks import Floats
from waitlab.model.compiling import compiled
from waitlab.model.queue import Queue

# A row of the solution. CEILING is the most that Y can be, and INTAKE the rate at which customers
# get in, out of RATE who arrive, while the fluid is held there (NaN at other times).
FLUID, FLUID_B, MEAN, MEAN_B, VARIANCE, COVARIANCE, VARIANCE_B, CEILING, INTAKE, RATE = range(10)
_UNKNOWNS = 7
_NEAR = 1e-9  # the relative distance within which the fluid counts as on a level
_MOST_STEPS = 2e7


class _Model(NamedTuple):
    mu: float
    theta: float  # 0 in the loss model
    loss: bool
    capacity: float
    completion: bool
    handoff: bool
    closure: bool


def integrate(queue: Queue, times: Floats, closure: bool) -> Floats:
    """A row of the solution for each time, in any order. A change at that time has happened."""
    mu, theta = queue.exponential_rates()
    loss, policy = bool(np.isinf(theta)), queue.schedule.policy
    bounded = loss or queue.capacity is not None
    if closure and bounded:
        raise ValueError(
            "closure is True, but a normal law cannot follow a queue that piles up against a "
            "capacity or has patience=0; use closure=False, or solve"
        )
    capacity = np.inf if queue.capacity is None else float(queue.capacity)
    rules = loss, capacity, policy == "completion", policy == "handoff", bool(closure)
    model = _Model(mu, 0.0 if loss else theta, *rules)
    if max(mu, model.theta) * times.max() > _MOST_STEPS:
        raise ValueError(
            f"times run to {times.max():g}, over {_MOST_STEPS:.0e} mean service or patience "
            "times; check that all times share one unit, and for a tiny patience use patience=0"
        )
    edges, terms = queue.rate.cubics()
    rate = np.r_[edges, np.inf], np.vstack([terms, np.zeros(4)])
    changes, levels, leaving = queue.schedule.changes
    both = np.r_[times, times * (1 - 1e-12)] if bounded else times
    wanted, places = np.unique(both, return_inverse=True)
    state, rows = np.zeros(_UNKNOWNS), []
    state[[FLUID, MEAN]] = queue.initial
    ends = np.r_[changes[1:], np.inf]
    for k in range(np.searchsorted(changes, wanted[-1], side="right")):
        if k and policy != "preemptive":
            state = _change_shift(model, state, levels[k - 1], levels[k - 1] - leaving[k])
        inside = wanted[slice(*np.searchsorted(wanted, [changes[k], ends[k]]))]
        stops = np.r_[inside, min(ends[k], wanted[-1])]
        rows.append(_march(model, float(levels[k]), *rate, state, changes[k], stops)[:-1])
    found = np.concatenate(rows)[places]
    if bounded:
        # An arrival at the instant of a change finds the balance that held just before it,
        # unless the ceiling has just come down on the fluid, or the day starts full.
        found, before = np.split(found, 2)
        fresh = (times == 0) | (
            loss & (np.diff(queue.schedule(both).reshape(2, -1), axis=0)[0] != 0)
        )
        full = np.where(found[:, FLUID] >= found[:, CEILING] * (1 - _NEAR), 0, np.nan)
        found[:, INTAKE] = np.where(fresh, full, before[:, INTAKE] + full)
        found[:, RATE] = before[:, RATE]
    return found


def _change_shift(model: _Model, state: Floats, before: int, staying: int) -> Floats:
    """Carry the fluid, and a fine grid of the normal law around it, through a shift's end."""
    x, b, mean, mean_b, variance, covariance, variance_b = state
    (z, p), (z_b, p_b) = _normal_grid(241), _normal_grid(25)
    sd = np.sqrt(variance)
    shared = covariance / sd if sd > 1e-6 else 0.0
    own = np.sqrt(max(variance_b - shared**2, 0))
    # The first point is the fluid itself, and has no weight.
    weights = np.r_[0, np.outer(p, p_b).ravel()]
    y = np.r_[x, np.repeat(mean + sd * z, z_b.size)]
    other = np.r_[b, np.add.outer(mean_b + shared * z, own * z_b).ravel()]

    def ramp(values: Floats, level: int) -> Floats:
        if level == 0:
            return values
        if model.closure or abs(values[0] - level) <= _NEAR * level:
            return np.maximum(values - level, 0)
        return (values - level) * (values[0] > level)

    if model.handoff:
        other = y - ramp(y, before) + ramp(other, before)
    else:
        leavers = ramp(y, staying) - ramp(y, before)
        y, other = y - leavers, other + leavers
    spread = np.cov(y, other, aweights=weights, bias=True)
    return np.r_[y[0], other[0], weights @ y, weights @ other, spread[0], spread[1, 1]]


def _normal_grid(size: int) -> tuple[Floats, Floats]:
    z = np.linspace(-7, 7, size)
    weights = np.exp(-z * z / 2)
    return z, weights / weights.sum()


@compiled()
def _ramp(mean: float, variance: float, s: float, side: float) -> tuple[float, float]:
    """E(X - s)⁺ and P(X > s): by the tangent on one ``side`` of s, or if that is 0, as normal."""
    if side > 0 or s == 0:
        return mean - s, 1.0
    if side < 0:
        return 0.0, 0.0
    sd = math.sqrt(max(variance, 1e-30))
    z = (mean - s) / sd
    above = math.erfc(-z / math.sqrt(2)) / 2
    return sd * (z * above + math.exp(-z * z / 2) / math.sqrt(2 * math.pi)), above


@compiled()
def _outflow(model: _Model, s: float, x: float, b: float) -> float:
    serving = min(x, max(s, b) if model.handoff else s)
    return model.mu * serving + model.theta * (x - serving)


@compiled()
def _ceiling(model: _Model, s: float, rate: float, u: Floats) -> tuple[float, float, float]:
    """The most that Y can be, its slope in B, and the intake if the fluid is held there."""
    x, b = u[FLUID], u[FLUID_B]
    level, slope = (model.capacity - b, -1.0) if model.completion else (model.capacity, 0.0)
    if model.loss and model.handoff and b > s:
        level, slope = b, 1.0
    elif model.loss and s <= level:
        level, slope = s, 0.0
    intake = max(_outflow(model, s, x, b) - slope * model.mu * b, 0.0)
    held = x >= level * (1 - _NEAR) and (rate >= intake * (1 - _NEAR) or slope > 0)
    return level, slope, intake if held else np.nan


@compiled()
def _slopes(model: _Model, s: float, cubic: Floats, time: float, u: Floats, out: Floats) -> None:
    rate = cubic[0] + time * (cubic[1] + time * (cubic[2] + time * cubic[3]))
    x, b, mean, mean_b, variance, covariance, variance_b = u
    mu, extra = model.mu, model.theta - model.mu
    drift = rate - _outflow(model, s, x, b)
    side = x - s if abs(x - s) > _NEAR * s else drift if abs(drift) > 100 * _NEAR * rate else 0.0
    waiting, full = _ramp(mean, variance, s, 0.0 if model.closure else side)
    over, late = 0.0, 0.0
    if model.handoff:
        over, late = _ramp(mean_b, variance_b, s, 0.0 if model.closure else 2.0 * (b > s) - 1)
    leaving, pull = max(mu * mean + extra * (waiting - over), 0.0), mu + extra * full
    out[FLUID], out[FLUID_B] = drift, -mu * b
    out[MEAN], out[MEAN_B] = rate - leaving, -mu * mean_b
    out[VARIANCE] = rate + leaving - 2 * pull * variance + 2 * extra * late * covariance
    out[COVARIANCE] = mu * (over + s * late) - (pull + mu) * covariance + extra * late * variance_b
    out[VARIANCE_B] = mu * (mean_b - 2 * variance_b)
    _, slope, intake = _ceiling(model, s, rate, u)
    if intake >= 0:
        _follow(out, slope, 0.0)


@compiled()
def _follow(u: Floats, slope: float, offset: float) -> None:
    """Make Y equal to ``offset + slope * B``."""
    u[FLUID], u[MEAN] = offset + slope * u[FLUID_B], offset + slope * u[MEAN_B]
    u[VARIANCE], u[COVARIANCE] = slope * slope * u[VARIANCE_B], slope * u[VARIANCE_B]


@compiled()
def _runge_kutta(
    model: _Model, s: float, cubic: Floats, time: float, step: float, u: Floats, work: Floats
) -> None:
    slope, probe, total = work[0], work[1], work[2]
    slope[:], total[:] = 0.0, 0.0
    for reach, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
        for j in range(_UNKNOWNS):
            probe[j] = u[j] + reach * step * slope[j]
        _slopes(model, s, cubic, time + reach * step, probe, slope)
        for j in range(_UNKNOWNS):
            total[j] += weight * slope[j]
    for j in range(_UNKNOWNS):
        u[j] += step * total[j]


@compiled()
def _march(
    model: _Model, s: float, edges: Floats, terms: Floats, u: Floats, time: float, stops: Floats
) -> Floats:
    """Move ``u`` through the stops. Halving the step until two answers agree also finds kinks."""
    rows, work = np.empty((stops.size, RATE + 1)), np.empty((5, _UNKNOWNS))
    whole, halves = work[3], work[4]
    longest = 0.25 / max(model.mu, model.theta)
    i, piece, trial, relieving = 0, 0, longest, False
    while i < stops.size:
        while edges[piece + 1] <= time:
            piece += 1
        cubic, x = terms[piece], time - edges[piece]
        rate = cubic[0] + x * (cubic[1] + x * (cubic[2] + x * cubic[3]))
        level, slope, intake = _ceiling(model, s, rate, u)
        if intake >= 0 or u[FLUID] > level * (1 + _NEAR):
            _follow(u, slope, level - slope * u[FLUID_B])
            intake = _ceiling(model, s, rate, u)[2]
        elif relieving and slope <= 0:
            # A loss system takes customers again: its fall slows, and its spread shrinks in step.
            shrink = 1 - rate / (s * model.mu)
            u[MEAN] = u[FLUID] + shrink * (u[MEAN] - u[FLUID])
            u[VARIANCE] *= shrink * shrink
        relieving = slope > 0
        if time >= stops[i]:
            for j in range(_UNKNOWNS):
                rows[i, j] = u[j]
            rows[i, CEILING], rows[i, INTAKE], rows[i, RATE] = level, intake, rate
            i += 1
            continue
        end = min(stops[i], edges[piece + 1], time + trial)
        step, error = end - time, 0.0
        for j in range(_UNKNOWNS):
            whole[j] = halves[j] = u[j]
        _runge_kutta(model, s, cubic, x, step, whole, work)
        _runge_kutta(model, s, cubic, x, step / 2, halves, work)
        _runge_kutta(model, s, cubic, x + step / 2, step / 2, halves, work)
        for j in range(_UNKNOWNS):
            error = max(error, abs(whole[j] - halves[j]) / (1 + abs(halves[j]) + u[FLUID]))
        if error > _NEAR / 10 and step > 1e-11 * longest + 1e-14 * time:
            trial = step / 2
            continue
        for j in range(_UNKNOWNS):
            u[j] = halves[j] if j == COVARIANCE else max(halves[j], 0.0)
        time, trial = end, min(2 * trial, longest) if error < _NEAR / 300 else trial
    return rows
