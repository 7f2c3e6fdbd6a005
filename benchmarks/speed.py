"""Time and memory of `relative_risk`, as ratios to peers in the same run. All data is simulated.

python benchmarks/speed.py [section ...]
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import statsmodels.api as sm
from common import describe_machine, exposures_of, race, simulate, table

import epiaccessor


def ours(frame, call="relative_risk", **options):
    return partial(
        getattr(epiaccessor, call), frame, exposures_of(frame), "y", strata="s", **options
    )


def polars(frame, *by):
    """Polars' grouped sum, on its own frame. It only counts."""
    own = pl.DataFrame({name: column.to_numpy() for name, column in frame.items()})
    sums = pl.col(exposures_of(frame)).sum()
    return lambda: own.group_by(*by, "s", "y").agg(sums)


def check_against_polars(result, sums):
    sums = sums.to_pandas()
    names = exposures_of(sums)
    np.testing.assert_array_equal(
        result.groupby("exposure")["n_exposed"].sum()[names], sums[names].sum()
    )
    cases = result.groupby("exposure")["cases_exposed"].sum()[names]
    np.testing.assert_array_equal(cases, sums.loc[sums["y"], names].sum())


def todays_loop(frame, names):
    """What users write now: a crosstab, a StratifiedTable and a row-level GLM for each exposure."""
    found = []
    for name in names:
        counts = pd.crosstab([frame["s"], frame[name]], frame["y"]).to_numpy().reshape(-1, 2, 2)
        mh = sm.stats.StratifiedTable(list(counts[:, ::-1, ::-1])).riskratio_pooled
        design = pd.concat([frame[name], pd.get_dummies(frame["s"])], axis=1).astype(float)
        fit = sm.GLM(frame["y"].astype(float), design, sm.families.Poisson()).fit(cov_type="HC0")
        found.append((mh, np.exp(fit.params[name]), np.exp(fit.conf_int().loc[name, 0])))
    return found


def check_against_loop(result, found):
    mine = result[["rr_mh", "rr_poisson", "rr_poisson_low"]][: len(found)]
    np.testing.assert_allclose(mine, found, rtol=1e-5)


def ms(seconds):
    return f"{seconds * 1000:,.0f} ms"


def headline():
    def row(rows, exposures, dtype):
        frame = simulate(rows, exposures, dtype=dtype)
        names, mine, peer = exposures_of(frame), ours(frame), polars(frame)
        memory = frame[names].to_numpy().T.view(np.uint64)
        check_against_polars(mine(), peer())
        check_against_loop(mine(), todays_loop(frame, names[:1]))
        t, t_polars, t_read = race(mine, peer, memory.max)
        loop = race(partial(todays_loop, frame, names[:2]), rounds=1)[0] / 2 * exposures
        size = f"{rows:,} × {exposures:,}, {np.dtype(dtype)}"
        ratios = f"**{t / t_polars:.2f}**", f"{t / t_read:.1f}", f"{loop / t:,.0f}"
        return size, ms(t), ms(t_polars), *ratios

    cases = [(10**6, 200, bool), (10**6, 200, np.int64), (20_000, 5000, bool)]
    header = ["rows × exposures", "epiaccessor", "Polars", "÷ Polars", "÷ one read"]
    table(
        "Against Polars", [*header, "today's loop ÷ ours (extrapolated)"], (row(*c) for c in cases)
    )


def dtypes():
    base = simulate(10**6, 200, dtype=np.int64)
    names, rng = exposures_of(base), np.random.default_rng(1)
    gaps = rng.random(len(base) + len(names)) < 0.05
    gappy = {name: base[name].mask(gaps[i : i + len(base)]) for i, name in enumerate(names)}

    def rebuilt(convert):
        return pd.DataFrame(
            {k: convert(v) for k, v in gappy.items()} | dict(base[["s", "y"]]), copy=False
        )

    def words(column):
        return column.astype(pd.CategoricalDtype([0.0, 1.0])).cat.rename_categories(["no", "yes"])

    def row_major(dtype):
        array = np.ascontiguousarray(base[names].to_numpy(dtype=dtype))
        return pd.DataFrame(array, columns=names, copy=False).assign(s=base["s"], y=base["y"])

    kinds = {
        "float64": lambda: rebuilt(lambda column: column),
        "nullable `boolean`": lambda: rebuilt(lambda column: column.astype("boolean")),
        "nullable `Int64`": lambda: rebuilt(lambda column: column.astype("Int64")),
        "Arrow bool": lambda: rebuilt(lambda c: c.astype("boolean").astype("bool[pyarrow]")),
        "Arrow int64": lambda: rebuilt(lambda column: column.astype("int64[pyarrow]")),
        "categorical yes/no": lambda: rebuilt(words),
        "yes/no text (Arrow)": lambda: rebuilt(lambda c: words(c).astype("string[pyarrow]")),
        "yes/no text (object)": lambda: rebuilt(lambda column: words(column).astype(object)),
        "row-major bool, none missing": lambda: row_major(bool),
        "row-major int64, none missing": lambda: row_major(np.int64),
    }
    expected = {False: ours(base)()["rr_mh"], True: ours(kinds["float64"]())()["rr_mh"]}

    def row(kind, build):
        mine = ours(build())
        np.testing.assert_allclose(mine()["rr_mh"], expected["none missing" not in kind])
        t, t_int = race(mine, ours(base), rounds=3)
        return kind, ms(t), f"{t / t_int:.1f}"

    header = ["1,000,000 × 200, 5% missing", "time", "÷ int64"]
    table("Column types", header, (row(*kind) for kind in kinds.items()))


def shapes():
    frame = simulate(10**6, 200)
    frame["g"] = np.random.default_rng(1).integers(0, 1000, len(frame))
    mine, peer = ours(frame, by="g"), polars(frame, "g")
    check_against_polars(mine(), peer())
    t, t_peer = race(mine, peer, rounds=2)
    rows = [("1,000,000 × 200, `by` 1,000 groups", ms(t), "Polars", f"{t / t_peer:.2f}")]

    frame = simulate(300, 20, strata=2)
    mine, loop = ours(frame), partial(todays_loop, frame, exposures_of(frame))
    check_against_loop(mine(), loop())
    t, t_peer = race(mine, loop)
    rows.append(
        ("300 × 20 outbreak, statsmodels engine", ms(t), "today's loop", f"{t / t_peer:.2f}")
    )
    table("Other shapes", ["analysis", "time", "peer", "÷ peer"], rows)


def measures():
    frame = simulate(20_000, 5000)
    calls = ["risk_difference", "odds_ratio", "attributable_fraction", "stratified", "crosstab"]
    counts = ours(frame)()[["cases_exposed", "n_exposed", "cases_unexposed", "n_unexposed"]]
    calculator = partial(epiaccessor.relative_risk_from_counts, *counts.to_numpy().T)
    base, *times = race(ours(frame), *(ours(frame, call) for call in calls), calculator)
    named = zip([*calls, "relative_risk_from_counts"], times, strict=True)
    rows = [(f"`{call}`", f"{t / base:.2f}") for call, t in named]
    table("Other measures", ["20,000 × 5,000", "÷ `relative_risk`"], rows)


def scaling():
    def row(what, small, large):
        t_small, t_large = race(ours(simulate(*small)), ours(simulate(*large)), rounds=3)
        return (
            what,
            *(" × ".join(f"{n:,}" for n in x) for x in (small, large)),
            f"{t_large / t_small:.1f}",
        )

    steps = [
        ("rows", (10**6, 200, 10), (10**7, 200, 10)),
        ("exposures", (20_000, 5000, 10), (20_000, 50_000, 10)),
        ("strata", (10**6, 200, 10), (10**6, 200, 100)),
        ("strata", (10**6, 200, 1000), (10**6, 200, 10_000)),
        ("strata", (10**6, 200, 10_000), (10**6, 200, 100_000)),
    ]
    header = ["ten times the", "rows × exposures × strata", "to", "time ratio"]
    table("Scaling", header, (row(*step) for step in steps))


def memory():
    def row(name, frame):
        (t,) = race(ours(frame), rounds=1)
        tracemalloc.start()
        ours(frame)()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        share = peak / frame.memory_usage().sum()
        return name, ms(t), f"{peak / 1e6:,.0f} MB", f"{share:.2f}"

    pairs = simulate(200_000, 200).assign(s=np.arange(200_000) // 2)
    rows = [row("1,000,000 × 200, bool", simulate(10**6, 200)), row("100,000 pairs × 200", pairs)]
    table("Memory", ["analysis", "time", "peak extra memory", "÷ the frame"], rows)


def imports():
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        run = partial(subprocess.run, check=True, env=environment)
        t, t_pandas = race(
            *(
                partial(run, [sys.executable, "-c", f"import {x}"])
                for x in ("epiaccessor", "pandas")
            )
        )
    table("Import", ["`import epiaccessor`", "÷ `import pandas`"], [(ms(t), f"{t / t_pandas:.2f}")])


if __name__ == "__main__":
    describe_machine("polars", "statsmodels")
    sections = [headline, dtypes, shapes, measures, scaling, memory, imports]
    for section in sections:
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
