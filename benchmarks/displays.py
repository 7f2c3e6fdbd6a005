"""How the time of each display grows with the rows of a result. All data is simulated."""

import gc
import io
import tempfile
from functools import cache, partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from common import describe_machine, exposures_of, race, simulate
from IPython.core.formatters import DisplayFormatter
from stated import run

import epiaccessor

SHORT, LONG = 500, 5000
# However the stated figures move, these must not be exceeded.
MOST_GROWTH, MOST_TIMES_MATPLOTLIB = 15, 10
FOLDER = tempfile.TemporaryDirectory()


@cache
def people(n_exposures):
    frame = simulate(2000, n_exposures, strata=4)
    frame["age"] = np.random.default_rng(1).normal(60, 10, len(frame))
    return frame


@cache
def screen(n_rows, adjustment):
    frame = people(n_rows)
    options = {"crude": {}, "strata": {"strata": "s"}, "a model": {"covariates": ["age"]}}
    return frame.epi.relative_risk(exposures_of(frame), "y", **options[adjustment])


@cache
def balance(n_rows):
    frame = people(n_rows // 2)
    return frame.epi.balance(exposures_of(frame), covariates=["age", "s"])


def saved(ax):
    ax.figure.savefig(io.BytesIO())
    plt.close(ax.figure)


def in_a_notebook(value):
    """Make both the text and the HTML, as Jupyter does."""
    assert len(DisplayFormatter().format(value)[0]) == 2


def report(suffix, result):
    result.epi.report(Path(FOLDER.name) / f"report{suffix}")


DISPLAYS = {
    "a new result, in a notebook": in_a_notebook,
    "`result.epi`, in a notebook": lambda result: in_a_notebook(result.epi),
    "`print(result.epi)`": lambda result: str(result.epi),
    "`table`, as HTML": lambda result: result.epi.table().as_raw_html(),
    "`table`, as text": lambda result: str(result.epi.table()),
    "`report`, as Word": partial(report, ".docx"),
    "`report`, as HTML": partial(report, ".html"),
    "`report`, as LaTeX": partial(report, ".tex"),
    "`report`, as xlsx": partial(report, ".xlsx"),
    "`summary`": epiaccessor.summary,
    "`interpret`": epiaccessor.interpret,
    "`tidy`": epiaccessor.tidy,
    "`forest_plot`": lambda result: saved(result.epi.forest_plot()),
    "`volcano_plot`": lambda result: saved(result.epi.volcano_plot()),
}


def growth(display, short, long):
    """Return the cell for the time of the long result, and for its ratio to the short one's."""
    gc.collect()
    short_time, long_time = race(partial(display, short), partial(display, long), rounds=3)
    return f"{1000 * long_time:,.0f} ms", f"**{long_time / short_time:.1f}**"


def screens():
    for name, display in DISPLAYS.items():
        cells = [name]
        for adjustment in "crude", "strata", "a model":
            results = screen(SHORT, adjustment), screen(LONG, adjustment)
            cells += growth(display, *results)
        yield cells


def other_plots():
    def love_plot(result):
        saved(result.epi.balance_plot())

    yield "`balance_plot`", *growth(love_plot, balance(SHORT), balance(LONG))

    cohort = epiaccessor.datasets.cohort().sample(LONG, replace=True, random_state=0)
    stroke = {"time": "years", "case": "stroke", "competing": "died"}
    for name, covariates in ("crude", None), ("weighted", ["age", "sex"]):

        def draw(rows, covariates=covariates):
            saved(rows.epi.incidence_plot("treated", "status", covariates=covariates, **stroke))

        yield f"`incidence_plot`, {name}", *growth(draw, cohort[:SHORT], cohort)


def with_matplotlib_alone(ratios, p_values, names):
    _, ax = plt.subplots(figsize=(7, 5))
    heights = -np.log10(p_values)
    ax.scatter(np.log(ratios), heights, s=10)
    for row in np.argsort(p_values)[:10]:
        ax.annotate(names[row], (np.log(ratios[row]), heights[row]))
    saved(ax)


def volcano():
    columns = {
        "crude": ["rr", "p_value"],
        "strata": ["rr_mh", "p_mh"],
        "a model": ["rr_poisson", "p_adjusted"],
    }
    for adjustment, names in columns.items():
        result = screen(10_000, adjustment)
        points = [result[name].to_numpy() for name in (*names, "exposure")]
        ours, peer = race(
            partial(DISPLAYS["`volcano_plot`"], result), partial(with_matplotlib_alone, *points)
        )
        yield adjustment, f"{1000 * ours:.0f} ms", f"**{ours / peer:.1f}**"


if __name__ == "__main__":
    plt.switch_backend("Agg")
    describe_machine("matplotlib", "great_tables")
    header = ["5,000 rows"]
    limits = {"÷ 500 rows": MOST_GROWTH, "÷ matplotlib alone": MOST_TIMES_MATPLOTLIB}
    for name in "crude", "strata", "model":
        header += [name, f"÷ 500 rows, {name}"]
        limits[f"÷ 500 rows, {name}"] = MOST_GROWTH
    tables = {
        "Displays of a screen": (header, screens),
        "Other plots": (["5,000 rows", "time", "÷ 500 rows"], other_plots),
        "Volcano plot": (["10,000 rows", "time", "÷ matplotlib alone"], volcano),
    }
    with FOLDER:
        run(tables, limits)
