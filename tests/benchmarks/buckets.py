"""``wl.buckets`` beside pandas' grouped pooled quantiles, and its growth with the rows."""

import time
import tracemalloc

import numpy as np
import pandas as pd

import waitlab as wl

EDGES = np.arange(6, 23)


def make_log(rows, replications=500):
    """Days in order, each with its arrivals in order, as a simulator writes them."""
    rng = np.random.default_rng(1)
    arrivals = np.sort(rng.uniform(6, 22, (replications, rows // replications)))
    return pd.DataFrame(
        {
            "replication": np.arange(replications).repeat(arrivals.shape[1]),
            "arrival": arrivals.ravel(),
            "wait": rng.exponential(size=arrivals.size),
        }
    )


def _cpu_seconds(function, log, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function(log)
        times.append(time.process_time() - start)
    return min(times)


def _ours(log):
    return wl.buckets(log, EDGES)


def _pandas(log):
    return log.groupby(pd.cut(log["arrival"], EDGES, right=False), observed=True)["wait"].quantile(
        [0.25, 0.75]
    )


def _peak_bytes(log):
    tracemalloc.start()
    _ours(log)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def against_pandas(rows=10_000_000, repeats=2):
    """CPU seconds of each, and ours over pandas'. The target is a ratio of at most 2."""
    log = make_log(rows)
    ours, peer = (_cpu_seconds(function, log, repeats) for function in (_ours, _pandas))
    return {"ours": ours, "peer": peer, "ratio": ours / peer}


def growth(rows=1_000_000, repeats=2):
    """How time and peak memory (beyond the log) grow with ten times the rows; linear is 10."""
    logs = make_log(rows), make_log(10 * rows)
    small, large = (_cpu_seconds(_ours, log, repeats) for log in logs)
    least, most = map(_peak_bytes, logs)
    return {
        "time": large / small,
        "memory": most / least,
        "seconds": large,
        "megabytes": most / 1e6,
    }


if __name__ == "__main__":
    print(against_pandas(), growth(), sep="\n")
