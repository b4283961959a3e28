"""A customer average from independent days or replications."""

from typing import Any

import numpy as np

from waitlab.model.checks import Floats


def ratio_of_means(sums: Floats, counts: Floats) -> tuple[Any, Any]:
    """The ratio of the totals down each column, and its standard error by the delta method.

    The ratio is NaN where nothing was counted, and its error is NaN from a single row.
    """
    rows, total = np.float64(len(sums)), counts.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        total = np.where(total == 0, np.nan, total)
        ratio = sums.sum(axis=0) / total
        squares = ((sums - ratio * counts) ** 2).sum(axis=0)
        return ratio, np.sqrt(squares * rows / (rows - 1 or np.nan)) / total
