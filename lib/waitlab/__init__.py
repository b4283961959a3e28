"""Waiting times in queues whose demand and staffing change through the day.

Names load on first use, so that the command line starts without the numerical stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from waitlab.analysis.buckets import buckets as buckets
    from waitlab.approx.psa import psa as psa
    from waitlab.exact.steady import stationary as stationary
    from waitlab.exact.transient import averages as averages
    from waitlab.exact.transient import solve as solve
    from waitlab.exact.waiting import waiting_time as waiting_time
    from waitlab.model.busyness import Busyness as Busyness
    from waitlab.model.queue import Queue as Queue
    from waitlab.model.rate import Rate as Rate
    from waitlab.model.staffing import Staffing as Staffing
    from waitlab.planning.staff import staff as staff
    from waitlab.simulation.replications import simulate as simulate

__version__ = "0.1.0"

_HOMES = {
    "Busyness": "model.busyness",
    "Queue": "model.queue",
    "Rate": "model.rate",
    "Staffing": "model.staffing",
    "averages": "exact.transient",
    "buckets": "analysis.buckets",
    "psa": "approx.psa",
    "simulate": "simulation.replications",
    "solve": "exact.transient",
    "staff": "planning.staff",
    "stationary": "exact.steady",
    "waiting_time": "exact.waiting",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"waitlab has no {name!r}; it offers {', '.join(__all__)}")
    return getattr(import_module(f"waitlab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
