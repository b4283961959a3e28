"""Kolmogorov's equations for any small generator that changes smoothly with time.

These general solvers are the yardstick for the slow-change corrections. For a ``Queue``,
``solve`` is much faster.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.integrate import solve_ivp

from waitlab.exact.generators import check_generator, check_law, check_states, check_values
from waitlab.model import checks
from waitlab.model.checks import Floats

Varying = Callable[[float], Any]


def forward_laws(
    generator: Varying, start: ArrayLike, times: ArrayLike, tolerance: float = 1e-10
) -> Floats:
    """Solve p' = pG(t) from the law or state ``start`` at time 0; a row per time.

    ``generator(t)`` returns a dense or sparse matrix. The solver chooses its own steps, never
    longer than the widest gap in ``times``, so ask for times as close as the rates' features.

    >>> forward_laws(lambda t: [[-t, t], [0, 0]], 0, [1]).round(4).tolist()
    [[0.6065, 0.3935]]
    """
    times = checks.increasing("times", times)
    law = check_law("start", start, _states(generator, times[-1]))
    return _integrate(lambda t: _matrix(generator(t)).T, 0.0, law, times, tolerance)


def backward_values(
    generator: Varying,
    horizon: float,
    final: ArrayLike | None = None,
    running: ArrayLike | None = None,
    discount: float = 0.0,
    stop: ArrayLike | None = None,
    tolerance: float = 1e-10,
) -> Floats:
    """The expected reward from each state at time 0, by solving -u' = G(t)u - αu + ``running``.

    The process earns ``running[x]`` per unit of time in state x, and ``final[x]`` if it ends
    there. It ends at ``horizon``, or earlier on entering one of the states ``stop``. Rewards are
    discounted at the rate α = ``discount``.

    >>> backward_values(lambda t: [[-2, 2], [1, -1]], 20, running=[1, 1], stop=1).round(6).tolist()
    [0.5, 0.0]
    """
    horizon = checks.number("horizon", horizon)
    discount = checks.number("discount", discount)
    states = _states(generator, horizon)
    final, running = (
        np.zeros(states) if values is None else check_values(name, values, states)
        for name, values in (("final", final), ("running", running))
    )
    going = np.ones(states) if stop is None else 1.0 - check_states("stop", stop, states)
    fading = discount * going

    def matrix(left: float) -> Any:
        now = _matrix(generator(horizon - left))
        if sparse.issparse(now):
            return sparse.diags_array(going) @ now - sparse.diags_array(fading)
        return going[:, None] * now - np.diag(fading)

    return _integrate(matrix, going * running, final, np.array([horizon]), tolerance)[0]


def _states(generator: Varying, horizon: float) -> int:
    if not callable(generator):
        raise TypeError(f"generator is {generator!r:.80}; give a function from time to a matrix")
    for time in np.linspace(0, horizon, 5):
        matrix = check_generator(generator(time), f"generator({time:g})")
    return int(matrix.shape[0])


def _matrix(matrix: Any) -> Any:
    return matrix if sparse.issparse(matrix) else np.asarray(matrix, dtype=float)


def _integrate(
    matrix: Varying, source: Floats | float, start: Floats, times: Floats, tolerance: float
) -> Floats:
    """Solve v' = matrix(t) v + source with a solver for stiff equations."""
    tolerance = checks.share("tolerance", tolerance)
    if times[-1] == 0:
        return start[None]
    latest: dict[float, Any] = {}

    def at(time: float, values: Any = None) -> Any:
        if time not in latest:  # the solvers ask for the same time several times running
            latest.clear()
            latest[time] = matrix(time)
        return latest[time]

    result = solve_ivp(
        lambda time, values: at(time) @ values + source,
        (0, times[-1]),
        start,
        method="BDF" if sparse.issparse(at(0)) else "LSODA",
        t_eval=times,
        jac=at,
        rtol=tolerance,
        atol=tolerance / 100,
        max_step=np.diff(times, prepend=0).max(),
    )
    if not result.success or not np.isfinite(result.y).all():
        raise ValueError(
            f"generator could not be followed to time {times[-1]:g}; make it finite and smooth, "
            "or raise the tolerance"
        )
    return result.y.T
