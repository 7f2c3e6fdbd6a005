"""Screens of common exposures and of many outcomes, beside release 0.3.0. All data is simulated.

The release is taken from this repository's history, and each version runs in a process of its own.
"""

import multiprocessing
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
from common import describe_machine, exposures_of, race, simulate
from stated import run

RELEASE = "3abc484"
REPOSITORY = Path(__file__).parents[1]
COVARIATES = [f"c{i}" for i in range(10)]
N_MODELS = 256


@cache
def frame_of(kind, rows=100_000):
    frame = simulate(rows, N_MODELS)
    rng = np.random.default_rng(1)
    covariates = rng.normal(size=(10, rows))
    columns = dict(zip(COVARIATES, covariates, strict=True))
    columns["y"] = rng.random(rows) < 0.1 * np.exp(0.1 * covariates.sum(axis=0))
    for i, name in enumerate(exposures_of(frame)):
        if "predict" in kind:
            columns[name] = rng.random(rows) < 0.25 * np.exp(0.3 * covariates[i % 10])
        elif "missing" in kind:
            columns[name] = np.where(rng.random(rows) < 0.05, np.nan, frame[name])
    return frame.drop(columns=list(columns), errors="ignore").join(type(frame)(columns))


def screen(package, kind):
    """Run in a worker process, which imports epiaccessor from the given folder."""
    sys.path.insert(0, package)
    import epiaccessor

    assert Path(epiaccessor.__file__).is_relative_to(package)
    frame = frame_of(kind)
    roles = ("y", exposures_of(frame)) if "outcomes" in kind else (exposures_of(frame), "y")
    result = epiaccessor.poisson_regression(frame, *roles, covariates=COVARIATES)
    return result[["rr_poisson", "rr_poisson_high"]].to_numpy()


def in_process(pool, package, kind):
    return pool.submit(screen, package, kind).result()


def against_the_release():
    kinds = [
        "common exposures",
        "exposures that the covariates predict",
        "exposures with 5% missing",
        "many outcomes",
        "outcomes that the covariates predict",
    ]
    fresh = partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"))
    with tempfile.TemporaryDirectory() as folder, fresh() as today, fresh() as then:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=REPOSITORY)
        subprocess.run(["tar", "-x", "-C", folder, "epiaccessor"], input=archive, check=True)
        for kind in kinds:
            new = partial(in_process, today, str(REPOSITORY.resolve()), kind)
            old = partial(in_process, then, folder, kind)
            np.testing.assert_allclose(new(), old(), rtol=1e-6)
            mine, theirs = race(new, old, rounds=5)
            each = (f"{1000 * seconds / N_MODELS:.1f} ms" for seconds in (mine, theirs))
            yield kind, *each, f"**1/{theirs / mine:.1f}**"


if __name__ == "__main__":
    describe_machine()
    header = ["256 models of 100,000 rows", "for each", "in 0.3.0", "÷ 0.3.0"]
    run({"Against 0.3.0": (header, against_the_release)})
