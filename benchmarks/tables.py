"""Table 1 against the tableone package. All data is simulated."""

import warnings

import numpy as np
import pandas as pd
from common import describe_machine, race
from stated import run
from tableone import TableOne

import epiaccessor  # noqa: F401

MEASURED, SKEWED = [f"m{i}" for i in range(10)], ["m0", "m1", "m2"]
CATEGORIES = [f"c{i}" for i in range(10)]


def cohort(rows):
    """Two arms; ten measurements, of which half lack 5% of their values; and ten categories."""
    rng = np.random.default_rng(0)
    data = {"arm": rng.choice(["drug", "placebo"], rows)}
    for i, name in enumerate(MEASURED):
        data[name] = np.where(
            rng.random(rows) < 0.05 * (i % 2), np.nan, rng.lognormal(3, 0.5, rows)
        )
    kinds = [0, 1], ["north", "south", "east", "west"]
    data |= {name: rng.choice(kinds[i % 2], rows) for i, name in enumerate(CATEGORIES)}
    return pd.DataFrame(data)


def ours(frame):
    return frame.epi.table_one(MEASURED + CATEGORIES, by="arm", median=SKEWED)


def peer(frame):
    with warnings.catch_warnings(action="ignore"):
        options = {"categorical": CATEGORIES, "nonnormal": SKEWED, "groupby": "arm", "smd": True}
        return TableOne(frame, MEASURED + CATEGORIES, **options)


def table_one():
    small, large = cohort(100_000), cohort(1_000_000)
    row = ours(small).query("group == 'drug' and variable == 'm5'").iloc[0]
    printed = peer(small).tableone.droplevel(0, axis=1).loc[("m5, mean (SD)", ""), "drug"]
    assert printed == f"{row['mean']:.1f} ({row['sd']:.1f})"
    own, whole, theirs, tenfold = race(
        lambda: ours(small),
        lambda: ours(small).epi.table(),
        lambda: peer(small),
        lambda: ours(large),
        rounds=5,
    )
    yield "100,000 rows", f"{1000 * own:.0f} ms", f"**1/{theirs / own:.0f}** of tableone's"
    yield (
        "the same, with `table()`",
        f"{1000 * whole:.0f} ms",
        f"**1/{theirs / whole:.0f}** of tableone's",
    )
    yield "1,000,000 rows", f"{1000 * tenfold:.0f} ms", f"**{tenfold / own:.1f}** times the first"


if __name__ == "__main__":
    describe_machine("tableone", "great_tables")
    run({"Table 1": (["`table_one`", "time", "ratio"], table_one)})
