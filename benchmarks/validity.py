"""Do the intervals cover, and do null screens stay quiet? A seeded simulation.

python benchmarks/validity.py
"""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from common import describe_machine, race, table

import epiaccessor

STUDIES = 10_000
SCREENS = 200
# Name: strata, and the exposed and unexposed people in each.
DESIGNS = {
    "100 matched pairs": (100, 1, 1),
    "40 sets of 1 + 4": (40, 1, 4),
    "20 strata of 10 + 10": (20, 10, 10),
    "5 strata of 20 + 180": (5, 20, 180),
    "4 strata of 500 + 500": (4, 500, 500),
}
RISKS = (0.01, 0.05, 0.25)
RATIOS = (0.33, 1, 2.5)


def coverage(rng, design, risk, rr):
    """The share of intervals that hold the true ratio, among the studies that give one.

    Baseline risks run from half to 1.5 times `risk` over the strata. The exposed share is the same
    in all, so the crude ratio has the same true value.
    """
    strata, n1, n0 = design
    risks = risk * np.linspace(0.5, 1.5, strata)
    a = rng.binomial(n1, risks * rr, (STUDIES, strata)).ravel()
    c = rng.binomial(n0, risks, (STUDIES, strata)).ravel()
    counts = pd.DataFrame(
        {
            "study": np.tile(np.repeat(np.arange(STUDIES), strata), 4),
            "s": np.tile(np.arange(strata), 4 * STUDIES),
            "x": np.repeat([1, 1, 0, 0], len(a)),
            "y": np.repeat([1, 0, 1, 0], len(a)),
            "n": np.concatenate([a, n1 - a, c, n0 - c]),
        }
    )
    result = epiaccessor.relative_risk(counts, "x", "y", strata="s", by="study", weights="n")
    shares = {}
    for name in "rr", "rr_mh", "rr_poisson":
        given = result[result[f"{name}_low"].notna()]
        shares[name] = ((given[f"{name}_low"] <= rr) & (rr <= given[f"{name}_high"])).mean()
    return {"risk": risk, "true": rr, "cases": risks.sum() * (n1 * rr + n0)} | shares


def span(shares):
    return "–".join(dict.fromkeys(f"{100 * share:.1f}" for share in (min(shares), max(shares))))


def coverage_tables():
    rng = np.random.default_rng(1)
    runs = pd.DataFrame(
        {"design": name} | coverage(rng, design, risk, rr)
        for (name, design), risk, rr in product(DESIGNS.items(), RISKS, RATIOS)
    )
    names = ["rr", "rr_mh", "rr_poisson"]
    rows = [
        (name, "10 or more" if enough else "under 10", len(own), *map(span, own[names].T.values))
        for (name, enough), own in runs.groupby(["design", runs["cases"] >= 10], sort=False)
    ]
    header = ["design", "expected cases", "scenarios", "crude", "MH", "Poisson"]
    table("Coverage of 95% intervals: lowest and highest, in percent", header, rows)

    short = runs[(runs[names] < 0.94).any(axis=1)]
    rows = [
        (x.design, x.risk, x.true, f"{x.cases:.0f}", *(f"{100 * getattr(x, n):.1f}" for n in names))
        for x in short.itertuples()
    ]
    header = ["design", "risk", "true RR", "expected cases", "crude", "MH", "Poisson"]
    table("Scenarios in which any interval covers under 94%", header, rows)


def null_screen(rng, people=20_000, exposures=2000):
    """Exposures held by 3 to 4,000 people, evenly spread on a log scale, and 10 strata."""
    values = np.zeros((exposures, people), dtype=bool)
    for column, size in zip(values, np.geomspace(3, 4000, exposures).round(), strict=True):
        column[rng.choice(people, int(size), replace=False)] = True
    frame = pd.DataFrame(values.T, copy=False)
    return frame.assign(y=rng.random(people) < 0.01, s=rng.integers(0, 10, people))


def screen_tables():
    rng, found = np.random.default_rng(2), {"auto": [], "chi2": []}
    for _ in range(SCREENS):
        screen = partial(epiaccessor.relative_risk, null_screen(rng), outcome="y", strata="s")
        for test, counts in found.items():
            counts.append((screen(test=test)[["q_value", "q_mh"]] < 0.05).sum())
    times = race(*(partial(screen, test=test) for test in found))
    rows = [
        (
            f'`"{test}"`',
            *(f"{share:.1%}" for share in (np.array(counts) > 0).mean(axis=0)),
            f"{np.any(counts, axis=1).mean():.1%}",
            f"{np.mean(counts, axis=0)[0]:.2f}",
            f"{seconds / times[1]:.2f}",
        )
        for (test, counts), seconds in zip(found.items(), times, strict=True)
    ]
    header = ["`test=`", "any `q_value` < 0.05", "any `q_mh` < 0.05", "either"]
    table(
        f"{SCREENS} null screens",
        [*header, "false crude discoveries per screen", "time ÷ chi2"],
        rows,
    )


if __name__ == "__main__":
    describe_machine("scipy")
    coverage_tables()
    screen_tables()
