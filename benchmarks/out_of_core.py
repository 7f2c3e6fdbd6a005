"""A screen of 50 exposures from Parquet on a local Dask cluster, beside Dask's own grouped sum.

python benchmarks/out_of_core.py

The data is simulated, and takes about 1 GB in a temporary folder.
"""

import tempfile
import threading
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import psutil
from common import describe_machine, exposures_of, race, simulate
from distributed import Client, LocalCluster
from stated import run

import epiaccessor.dask

ROWS_PER_FILE = 1_000_000


def with_peak_memory(call, workers, peaks):
    """Run a call, and add the largest resident size that any worker reaches to `peaks`."""
    finished = threading.Event()

    def watch():
        while not finished.wait(0.02):
            peaks.append(max(worker.memory_info().rss for worker in workers))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        return call()
    finally:
        finished.set()
        watcher.join()


def screen(frame):
    return epiaccessor.relative_risk(frame, exposures_of(frame), "y", strata="s")


def grouped_sum(frame):
    return frame.groupby(["s", "y"])[exposures_of(frame)].sum().compute()


@contextmanager
def local_cluster(n_workers, memory_limit):
    cluster = LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        memory_limit=memory_limit,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
    )
    with cluster, Client(cluster):
        yield cluster


def measure(call, files):
    """The answer, best time and peak memory on a fresh cluster."""
    with local_cluster(2, "2GB") as cluster:
        workers, peaks = [psutil.Process(worker.pid) for worker in cluster.workers.values()], []
        analyse = partial(call, dd.read_parquet(files))
        answer = with_peak_memory(analyse, workers, peaks)
        return answer, race(analyse, rounds=2)[0], max(peaks)


def row(files):
    result, seconds, peak = measure(screen, files)
    sums, dask_seconds, dask_peak = measure(grouped_sum, files)
    np.testing.assert_array_equal(result["n_exposed"], sums.sum())
    np.testing.assert_array_equal(result["cases_exposed"], sums.xs(True, level="y").sum())
    times = f"{seconds:.1f} s", f"{dask_seconds:.1f} s", f"**{seconds / dask_seconds:.2f}**"
    return (
        f"{len(files) * ROWS_PER_FILE:,}",
        *times,
        f"{peak / 1e6:.0f} MB",
        f"{dask_peak / 1e6:.0f} MB",
    )


if __name__ == "__main__":
    describe_machine("dask", "pyarrow")
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder, f"{number}.parquet")) for number in range(100)]
        for number, file in enumerate(files):
            simulate(ROWS_PER_FILE, 50, seed=number).to_parquet(file)
        header = ["rows", "epiaccessor", "`groupby().sum()`", "ratio", "peak worker memory"]
        header.append("for `groupby().sum()`")
        run({"Dask": (header, lambda: map(row, [files[:10], files]))})
