"""Logistic screens against glum, and matched sets against statsmodels. All is simulated."""

import time
from functools import partial

import numpy as np
import pandas as pd
import records
import regression
from common import describe_machine, exposures_of, race
from glum import GeneralizedLinearRegressor
from regression import COVARIATES
from stated import run
from statsmodels.discrete.conditional_models import ConditionalLogit

import epiaccessor

ADJUSTED = ["odds_ratio_logistic", "odds_ratio_logistic_high"]


def log_ratio_and_error(row):
    value, high = np.log(row[ADJUSTED].astype(float))
    return value, (high - value) / 1.959964


def screen(frame, **options):
    exposures = exposures_of(frame)
    return partial(epiaccessor.odds_ratio, frame, exposures, "y", covariates=COVARIATES, **options)


def by_glum(frame, exposure):
    """Return a call that fits one model, and gives the log ratio and the model's own error."""
    rows = records.dense(frame[[exposure, *COVARIATES, "y"]]).astype(float).dropna()
    X, y = rows.drop(columns="y").to_numpy(), rows["y"].to_numpy()

    def fit():
        model = GeneralizedLinearRegressor(family="binomial", alpha=0).fit(X, y)
        return model.coef_[0], model.std_errors(X, y, robust=False, dispersion=1)[1]

    return fit


def screens():
    common = regression.cohort(100_000, 500)
    gappy = common.copy()
    rng = np.random.default_rng(2)
    for name in exposures_of(common):
        gappy[name] = np.where(rng.random(len(common)) < 0.05, np.nan, common[name])
    rare = records.cohort()
    for name, frame, options in [
        ("500 common exposures, 100,000 rows", common, {}),
        ("the same, 5% missing", gappy, {}),
        ("1,000 rare exposures, 300,000 rows", rare, {}),
        ("the same, with 200 strata", rare, {"strata": "s200"}),
        ("the same, at a risk of 0.5%", records.cohort(risk=0.005), {}),
        ("1,000 rare exposures, 50,000 rows", records.cohort(n=50_000), {}),
    ]:
        ours = screen(frame, **options)
        result = ours()
        is_penalised = result["note"].str.contains("Firth")
        row = result[~is_penalised].iloc[0]
        glum = by_glum(frame, row["exposure"])
        if not options:
            np.testing.assert_allclose(glum(), log_ratio_and_error(row), atol=5e-3)
        mine, theirs = race(ours, glum, rounds=3)
        each = mine / len(result)
        times = f"{1000 * each:.1f} ms", f"{1000 * theirs:.0f} ms"
        yield name, f"{is_penalised.mean():.0%}", *times, f"**1/{theirs / each:.1f}**"


def in_sets(n_sets, cases, controls):
    rng = np.random.default_rng(3)
    size = cases + controls
    own_set, place = np.divmod(np.arange(n_sets * size), size)
    y = place < cases
    columns = {name: rng.normal(0.1 * y) for name in COVARIATES[:4]}
    return pd.DataFrame(
        {"set": own_set, "y": y, "x": rng.random(len(y)) < 0.2 + 0.1 * y, **columns}
    )


def matched():
    """statsmodels is slow, so it runs once."""
    for n_sets, cases, controls in (20_000, 1, 1), (20_000, 1, 4), (1000, 5, 20):
        frame = in_sets(n_sets, cases, controls)
        covariates = COVARIATES[:4]
        ours = partial(
            epiaccessor.odds_ratio, frame, "x", "y", covariates=covariates, matched="set"
        )
        (mine,) = race(ours, rounds=3)
        terms = frame[["x", *covariates]].astype(float)
        start = time.perf_counter()
        fit = ConditionalLogit(1.0 * frame["y"], terms, groups=frame["set"]).fit(disp=0)
        theirs = time.perf_counter() - start
        expected = fit.params["x"], fit.bse["x"]
        np.testing.assert_allclose(log_ratio_and_error(ours().iloc[0]), expected, atol=2e-3)
        name = f"{n_sets:,} sets of {cases}:{controls}"
        yield name, f"{mine:.2f} s", f"{theirs:.1f} s", f"**1/{theirs / mine:.0f}**"


if __name__ == "__main__":
    describe_machine("glum", "statsmodels")
    of_screens = ["a logistic screen", "with Firth's penalty", "for each", "glum", "÷ glum"]
    of_sets = ["one exposure, 4 covariates", "time", "statsmodels", "÷ statsmodels"]
    run({"Logistic screens": (of_screens, screens), "Matched sets": (of_sets, matched)})
