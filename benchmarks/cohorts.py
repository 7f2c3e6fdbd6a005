"""The speed of propensity weights and of censored risks. All data is simulated."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from common import describe_machine, race, table
from delicatessen import MEstimator
from scipy import special

import epiaccessor

COVARIATES = [f"c{i}" for i in range(20)]
OUTCOMES = [f"y{i}" for i in range(200)]


def cohort(rows):
    rng = np.random.default_rng(0)
    covariates = rng.normal(size=(rows, len(COVARIATES)))
    frailty = covariates.sum(axis=1) / 8
    outcomes = rng.random((rows, len(OUTCOMES))) < special.expit(frailty - 2)[:, None]
    parts = pd.DataFrame(covariates, columns=COVARIATES), pd.DataFrame(outcomes, columns=OUTCOMES)
    return pd.concat(parts, axis=1).assign(x=rng.random(rows) < special.expit(frailty - 0.8))


def by_delicatessen(frame):
    """Solve the stacked equations of the logistic model, the two weighted means and their ratio."""
    X = np.column_stack([np.ones(len(frame)), frame[COVARIATES]])
    x, y = (frame[name].to_numpy(float) for name in ("x", "y0"))

    def equations(theta):
        log_ratio, exposed, unexposed, *slopes = theta
        e = special.expit(X @ slopes)
        ratio = np.full(len(y), np.log(exposed / unexposed) - log_ratio)
        means = x / e * (y - exposed), (1 - x) / (1 - e) * (y - unexposed)
        return np.vstack([ratio, *means, X.T * (x - e)])

    solved = MEstimator(equations, init=[0, y.mean(), y.mean(), *np.zeros(X.shape[1])])
    solved.estimate()
    return np.exp([solved.theta[0], *solved.confidence_intervals()[0]])


def weights():
    frame = cohort(100_000)
    ours = partial(epiaccessor.propensity_weighted, frame, "x", covariates=COVARIATES)
    ratio = ours("y0")[["rr_ipw", "rr_ipw_low", "rr_ipw_high"]].iloc[0]
    np.testing.assert_allclose(ratio, by_delicatessen(frame), rtol=1e-5)
    calls = partial(ours, "y0"), partial(ours, OUTCOMES), partial(by_delicatessen, frame)
    one, many, peer = race(*calls, rounds=5)
    for name, time in ("one outcome", one), ("200 outcomes", many):
        yield name, f"{1000 * time:,.0f} ms", f"{1000 * peer:,.0f} ms", f"**1/{peer / time:.1f}**"


def followed(rows):
    """No two times are tied, which is the most work."""
    rng = np.random.default_rng(0)
    columns = {"x": rng.random(rows) < 0.3, "t": rng.exponential(5, rows)}
    return pd.DataFrame(columns | {"status": rng.integers(3, size=rows)})


def growth():
    for rows in 100_000, 1_000_000, 10_000_000:
        frame = followed(rows)
        ours = partial(epiaccessor.risk_at, frame, "x", "status", time="t", at=5, competing=2)
        time, sorting = race(ours, partial(np.argsort, frame["t"].to_numpy()), rounds=3)
        tracemalloc.start()
        ours()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield (
            f"{rows:,}",
            f"{1000 * time:,.0f} ms",
            f"**{time / sorting:.1f}**",
            f"{peak / rows:.0f}",
        )


if __name__ == "__main__":
    describe_machine("scipy", "delicatessen")
    header = ["100,000 rows × 20 covariates", "time", "delicatessen, for one", "÷ peer"]
    table("Propensity weights", header, weights())
    table("Censored risks", ["rows", "time", "÷ `argsort`", "peak bytes for each row"], growth())
