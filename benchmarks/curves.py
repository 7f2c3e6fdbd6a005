"""Screens of dose-response curves, against one statsmodels fit for each. All is simulated."""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from common import describe_machine, exposures_of, race
from stated import run

import epiaccessor
from epiaccessor.stats import splines

COVARIATES = [f"c{i}" for i in range(10)]


def people(n, n_doses):
    rng = np.random.default_rng(0)
    doses = pd.DataFrame(rng.lognormal(0, 0.5, (n, n_doses))).add_prefix("x")
    others = pd.DataFrame(rng.normal(size=(n, len(COVARIATES))), columns=COVARIATES)
    others["y"] = rng.random(n) < 0.1 * np.exp(0.2 * others["c0"])
    return pd.concat([doses, others], axis=1)


def by_statsmodels(frame, dose):
    """One robust fit, with no score test, no small-sample correction and no ratio at any dose."""
    knots = frame[dose].quantile([0.05, 0.35, 0.65, 0.95]).tolist()
    terms = splines.basis(frame[dose].to_numpy(), knots).T
    X = sm.add_constant(np.hstack([terms, frame[COVARIATES]]))
    return sm.GLM(1.0 * frame["y"], X, family=sm.families.Poisson()).fit(cov_type="HC0")


def screens():
    for n, n_doses in (3000, 300), (3000, 3000), (100_000, 30):
        frame = people(n, n_doses)
        doses = exposures_of(frame)
        screen = partial(epiaccessor.dose_response, frame, doses, "y", covariates=COVARIATES)
        (ours,) = race(screen, rounds=1)
        (theirs,) = race(partial(by_statsmodels, frame, "x0"))
        (table,) = race(screen().epi.table, rounds=1)
        each = ours / n_doses
        times = f"{1000 * each:.1f} ms", f"**{each / theirs:.2f}**", f"{table:.2f} s"
        yield f"{n_doses:,} doses, {n:,} people", *times


if __name__ == "__main__":
    describe_machine("statsmodels")
    header = ["curves, 10 covariates", "for each", "÷ one statsmodels fit", "their table"]
    run({"Curves": (header, screens)})
