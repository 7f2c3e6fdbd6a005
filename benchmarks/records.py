"""Screens of health records: the long table, rare exposures, and a cluster. All is simulated.

The cluster's frame takes about 200 MB in a temporary folder.
"""

import tempfile
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
from common import describe_machine, exposures_of, peak_bytes, race
from out_of_core import local_cluster, with_peak_memory
from regression import COVARIATES, peers
from stated import run

import epiaccessor
import epiaccessor.dask

N_RECORDS = 10**7
N_EXPOSURES = 1000
WORKER_BYTES = 10**9


def long_tables(as_text):
    """A million people and 2,000 codes, of which a few make most of the records."""
    rng = np.random.default_rng(0)
    ids = pd.Series(rng.permutation(10**7)[: 10**6])
    codes = pd.Series(np.arange(2000))
    if as_text:
        ids = "P" + ids.astype(str)
        codes = "C" + codes.astype(str)
    shares = 1 / (10 + np.arange(2000))
    records = {
        "id": ids.take(rng.integers(len(ids), size=N_RECORDS)).array,
        "code": codes.take(rng.choice(2000, N_RECORDS, p=shares / shares.sum())).array,
        "date": np.datetime64("2020-01-01", "s") + rng.integers(10**8, size=N_RECORDS),
    }
    people = pd.DataFrame({"id": ids, "start": np.datetime64("2021-01-01", "s")})
    return people, pd.DataFrame(records)


def different_pairs(records):
    numbered = {name: pd.factorize(records[name])[0] for name in ("id", "code")}
    return pd.DataFrame(numbered).drop_duplicates()


def peak_with_arrow(call):
    """`tracemalloc` does not see Arrow's memory, so that pool's own peak is added."""
    usual = pa.default_memory_pool()
    watched = pa.proxy_memory_pool(usual)
    pa.set_memory_pool(watched)
    try:
        return peak_bytes(call) + watched.max_memory()
    finally:
        pa.set_memory_pool(usual)


def indicators():
    window = {"date": "date", "between": ("start", None)}
    cases = [("numbers", False, {}), ("text", True, {}), ("numbers, with a window", False, window)]
    for name, as_text, options in cases:
        people, records = long_tables(as_text)
        if not options:
            records = records[["id", "code"]]
        ours = partial(epiaccessor.indicators, people, records, on="id", code="code", **options)
        kept = records[records["date"] >= people["start"][0]] if options else records
        assert ours().sum().sum() == len(different_pairs(kept))
        mine, theirs = race(ours, partial(different_pairs, records), rounds=3)
        peak = peak_with_arrow(ours)
        share = peak / records.memory_usage(deep=True).sum()
        yield (
            name,
            f"{mine:.2f} s",
            f"**{mine / theirs:.2f}**",
            f"{peak / 1e6:.0f} MB",
            f"**{share:.2f}**",
        )


def cohort(n_exposures=N_EXPOSURES, pull=0.0, risk=0.05, n=300_000):
    """Exposures held by 0.02% to 5%. One in fifty multiplies or divides the risk by 2 or 3.

    `pull` is the log ratio by which one standard deviation of a covariate raises an exposure.
    """
    rng = np.random.default_rng(1)
    covariates = rng.normal(size=(10, n))
    mean = risk * np.exp(0.1 * covariates.sum(axis=0))
    columns = dict(zip(COVARIATES, covariates, strict=True))
    for i, share in enumerate(np.exp(rng.uniform(np.log(2e-4), np.log(0.05), n_exposures))):
        exposed = rng.random(n) < share * np.exp(pull * covariates[i % 10] - pull**2 / 2)
        if i % 50 == 49:
            mean[exposed] *= rng.choice([1 / 3, 1 / 2, 2, 3])
        columns[f"x{i}"] = pd.arrays.SparseArray(exposed, fill_value=False)
    columns["y"] = rng.random(n) < mean
    columns["t"] = rng.uniform(0.2, 2, n)
    columns["s10"] = rng.integers(10, size=n)
    columns["s200"] = rng.integers(200, size=n)
    return pd.DataFrame(columns)


def dense(frame):
    return pd.DataFrame({name: np.asarray(column) for name, column in frame.items()})


def screen(frame, call="poisson_regression", **options):
    analyse = getattr(epiaccessor, call)
    return partial(analyse, frame, exposures_of(frame), "y", covariates=COVARIATES, **options)


def rare_exposures():
    frame = cohort()
    glum, _ = peers(dense(frame[["x0", "y", *COVARIATES]]), "x0", "y")
    value, high = np.log(screen(frame)().loc[0, ["rr_poisson", "rr_poisson_high"]].astype(float))
    np.testing.assert_allclose(glum(), [value, (high - value) / 1.959964], atol=2e-4)
    skewed = frame.assign(**{name: np.exp(frame[name]) for name in COVARIATES[:3]})
    screens = {
        "the default": screen(frame),
        "`relative_risk(covariates=)`": screen(frame, "relative_risk"),
        "with `time=`": screen(frame, time="t"),
        "with 10 strata": screen(frame, strata="s10"),
        "with 200 strata": screen(frame, strata="s200"),
        "dense boolean columns": screen(dense(frame)),
        "exposures that the covariates predict": screen(cohort(pull=0.7)),
        "three log-normal covariates": screen(skewed),
        "a risk of 0.5%": screen(cohort(risk=0.005)),
    }
    for name, call in screens.items():
        mine, theirs = race(call, glum, rounds=3)
        each = mine / N_EXPOSURES
        yield name, f"{1000 * each:.2f} ms", f"{1000 * theirs:.0f} ms", f"**1/{theirs / each:.0f}**"


def on_cluster(folder, n_workers):
    """Return the result, the best time, and the largest size that a worker reached."""
    with local_cluster(n_workers, WORKER_BYTES) as cluster:
        workers = [psutil.Process(worker.pid) for worker in cluster.workers.values()]
        analyse = screen(dd.read_parquet(folder))
        peaks = []
        result = with_peak_memory(analyse, workers, peaks)
        return result, race(analyse, rounds=1)[0], max(peaks)


def clusters():
    frame = dense(cohort(4000))
    assert frame.memory_usage().sum() > WORKER_BYTES
    expected = screen(frame)()
    with tempfile.TemporaryDirectory() as folder:
        for number, start in enumerate(range(0, len(frame), 75_000)):
            frame[start : start + 75_000].to_parquet(Path(folder, f"{number}.parquet"))
        del frame
        times = []
        for n_workers in 1, 2:
            result, seconds, peak = on_cluster(folder, n_workers)
            pd.testing.assert_frame_equal(result.iloc[:, :-1], expected.iloc[:, :-1], rtol=1e-6)
            times.append(seconds)
            ratio = f"**{seconds / times[0]:.2f}**" if n_workers > 1 else ""
            yield str(n_workers), f"{seconds:.1f} s", ratio, f"{peak / 1e6:.0f} MB"


if __name__ == "__main__":
    describe_machine("glum", "dask", "pyarrow")
    of_records = ["keys and codes", "time", "÷ pandas", "peak extra memory", "÷ the records"]
    of_screens = ["1,000 rare exposures", "for each", "glum", "÷ glum"]
    of_clusters = ["workers", "time", "÷ one worker", "peak worker memory"]
    tables = {
        "Indicators": (of_records, indicators),
        "Rare exposures": (of_screens, rare_exposures),
        "A cluster": (of_clusters, clusters),
    }
    run(tables)
