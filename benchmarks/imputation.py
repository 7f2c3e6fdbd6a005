"""Multiple imputation against scikit-learn's, and the pooling of a screen. All is simulated."""

import time
from functools import partial

import numpy as np
import pandas as pd
from common import describe_machine, exposures_of, race, simulate
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from stated import run

import epiaccessor
from epiaccessor.stats.chained import SWEEPS

M = 20
# However the stated figures move, these must not be exceeded.
LIMITS = {"÷ scikit-learn": 1, "200,000 people ÷ 20,000": 13}


def people(n, share_missing=0.1):
    """Seven measurements, five yes/no columns and three of four levels. All have missing values."""
    rng = np.random.default_rng(0)
    latent = rng.normal(size=n) / 2 + rng.normal(size=(15, n))
    columns = {f"number{i}": values for i, values in enumerate(latent[:7])}
    columns |= {f"flag{i}": 1.0 * (values > 0.5) for i, values in enumerate(latent[7:12])}
    for i, values in enumerate(latent[12:]):
        columns[f"level{i}"] = pd.cut(values, [-np.inf, -1, 0, 1, np.inf], labels=list("abcd"))
    frame = pd.DataFrame(columns)
    return frame.mask(rng.random(frame.shape) < share_missing)


def by_scikit_learn(frame):
    """Its levels are codes, which it takes as numbers. Indicators would take it longer."""
    codes = {name: frame[name].cat.codes for name in frame.select_dtypes("category")}
    numbers = frame.assign(**codes).where(frame.notna()).to_numpy(float)
    for seed in range(M):
        imputer = IterativeImputer(sample_posterior=True, max_iter=SWEEPS, random_state=seed)
        imputer.fit_transform(numbers)


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def imputations():
    """The long calls run once. Each is timed next to the call that it is compared with."""
    for share in 0.1, 0.3:
        frame = people(20_000, share)
        epiaccessor.impute(frame, m=1)  # a warm-up
        theirs = seconds(partial(by_scikit_learn, frame))
        ours = seconds(partial(epiaccessor.impute, frame, m=M))
        larger = seconds(partial(epiaccessor.impute, people(200_000, share), m=M))
        ratios = f"**{ours / theirs:.2f}**", f"**{larger / ours:.1f}**"
        yield f"{share:.0%} missing", f"{ours:.1f} s", f"{theirs:.0f} s", *ratios


def pooling():
    for n_exposures in 300, 3000:
        frame = simulate(2000, n_exposures)
        frame["s"] = frame["s"].mask(np.arange(len(frame)) % 7 == 0)
        stack = frame.epi.impute(["s", "y"], categorical="s", m=M)
        stack.attrs.clear()  # The exposures are noise, so leaving them out needs no warning.
        analyse = partial(
            stack.epi.relative_risk, exposures_of(frame), "y", strata="s", by="imputation"
        )
        ours, analysis = race(analyse().epi.pool, analyse, rounds=3)
        yield f"{n_exposures:,} exposures", f"{ours:.2f} s", f"**{ours / analysis:.2f}**"


if __name__ == "__main__":
    describe_machine("scikit-learn")
    header = ["20 imputations of 20,000 people", "time", "scikit-learn", "÷ scikit-learn"]
    header.append("200,000 people ÷ 20,000")
    of_pooling = ["a screen in 20 imputations", "`pool`", "÷ its analysis"]
    run({"Imputation": (header, imputations), "Pooling": (of_pooling, pooling)}, LIMITS)
