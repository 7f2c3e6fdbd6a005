"""Builders shared by the tests. A table is (a, n1, c, n0)."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

REFERENCE = Path(__file__).parent / "reference"


def counted(*tables):
    """A frame with exposure x, outcome y, stratum s and frequency n."""
    rows = [
        (s, x, y, n)
        for s, (a, n1, c, n0) in enumerate(tables)
        for x, y, n in [(1, 1, a), (1, 0, n1 - a), (0, 1, c), (0, 0, n0 - c)]
    ]
    return pd.DataFrame(rows, columns=["s", "x", "y", "n"])


def people(*tables):
    """The same, with a row for each person."""
    frame = counted(*tables)
    return frame.loc[frame.index.repeat(frame.pop("n"))].reset_index(drop=True)


def analyse(*tables, call="relative_risk", **options):
    """The one result row of some tables, stratified if there are several."""
    options.setdefault("strata", "s" if len(tables) > 1 else None)
    return getattr(counted(*tables).epi, call)("x", "y", weights="n", **options).iloc[0]


def undeclared(result):
    """The result without its `epi_` columns, which differ between two ways to one answer."""
    return result.drop(columns=[name for name in result if str(name).startswith("epi_")])


def limits(name):
    return [name, f"{name}_low", f"{name}_high"]


def triple(row, name):
    return tuple(row[limits(name)])


def notes(row):
    return row["note"].split("; ")


@cache
def grid():
    """The data sets simulated by reference/generate.R, as one counted frame with an id."""
    tables = pd.read_csv(REFERENCE / "tables.csv")
    parts = {
        id_: counted(*own[["a", "n1", "c", "n0"]].to_numpy()) for id_, own in tables.groupby("id")
    }
    return pd.concat(parts, names=["id"]).reset_index(level="id").reset_index(drop=True)


def on_grid(call="relative_risk", **options):
    return getattr(grid().epi, call)("x", "y", by="id", weights="n", **options)


def from_r(name):
    return pd.read_csv(REFERENCE / f"{name}.csv")


def assert_close(ours, theirs, rtol=1e-8, atol=1e-10):
    """Equal, with NaN in the same places."""
    ours, theirs = (np.asarray(each, dtype=float) for each in (ours, theirs))
    assert np.isfinite(theirs).any()
    np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=atol, equal_nan=True)


def cohort(seed=0, n=400, exposures=3):
    """A simulated frame: 0/1 exposures x0, x1, ..., outcome y, stratum s and group g."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({f"x{i}": rng.binomial(1, 0.4, n) for i in range(exposures)})
    frame["y"] = rng.binomial(1, 0.15 + 0.25 * frame["x0"])
    frame["s"] = rng.integers(0, 3, n)
    frame["g"] = rng.choice(["north", "south"], n)
    return frame
