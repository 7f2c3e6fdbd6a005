"""The result as a DataFrame."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

from epiaccessor.notes import Note
from tests.helpers import analyse, cohort

FRAME = cohort()
CRUDE = {
    *("outcome", "case", "exposure", "level", "reference", "rr", "rr_low", "rr_high", "p_value"),
    *("q_value", "cases_exposed", "n_exposed", "cases_unexposed", "n_unexposed", "n_missing"),
    *("risk_exposed", "risk_unexposed", "confidence", "note", "epi_relative_risk"),
}
MH = {
    "rr_mh",
    "rr_mh_low",
    "rr_mh_high",
    "p_mh",
    "q_mh",
    "n_strata",
    "adjusted_for",
    "p_homogeneity",
    "confounding",
}
POISSON = {"rr_poisson", "rr_poisson_low", "rr_poisson_high", "poisson_agrees", "poisson_engine"}


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({}, CRUDE),
        ({"p_adjust": None, "by": "g"}, CRUDE - {"q_value"} | {"g"}),
        ({"strata": "s", "poisson": False}, CRUDE | MH),
        ({"strata": "s"}, CRUDE | MH | POISSON),
    ],
)
def test_columns_and_dtypes_depend_on_the_arguments_alone(options, columns):
    usual = FRAME.epi.relative_risk("x0", "y", **options)
    assert set(usual.columns) == columns
    for degenerate in FRAME.assign(x0=np.nan), FRAME.assign(y=np.nan), FRAME.assign(y=0, s=None):
        assert degenerate.epi.relative_risk("x0", "y", **options).dtypes.equals(usual.dtypes)


def test_rows_come_in_the_order_asked_for():
    result = FRAME.epi.relative_risk(["s", "x1"], ["y", "x0"], by="g")
    assert list(
        result[["g", "outcome", "exposure", "level"]].itertuples(index=False, name=None)
    ) == [
        (g, y, *x)
        for g in ("north", "south")
        for y in ("y", "x0")
        for x in (("s", "1"), ("s", "2"), ("x1", "1"))
    ]
    assert result.index.equals(pd.RangeIndex(12))


def test_a_notebooks_cut_view_shows_names_and_estimates():
    columns = list(FRAME.epi.relative_risk("x0", "y", strata="s", by="g").columns)
    shown = {*columns[:10], *columns[-10:]}
    assert {"exposure", "reference", "rr", "rr_high", "rr_poisson", "note"} <= shown


def test_it_survives_parquet_and_csv():
    result = FRAME.assign(z=0).epi.relative_risk(["x0", "z"], "y", strata="s", by="g")
    assert not result.attrs
    assert result["poisson_agrees"].dtype == "boolean"
    assert result["n_missing"].dtype == result["cases_exposed"].dtype == np.int64
    assert_frame_equal(pd.read_parquet(io.BytesIO(result.to_parquet())), result)
    numbers = result.select_dtypes("number")
    assert_frame_equal(pd.read_csv(io.StringIO(result.to_csv()))[numbers.columns], numbers)


def test_q_values_span_all_rows_that_have_a_p():
    result = FRAME.assign(z=0).epi.relative_risk(["x0", "z", "x1", "x2"], "y", strata="s", by="g")
    tested = result.dropna(subset="p_value")
    assert len(tested) == 6
    assert result["q_value"].isna().sum() == 2
    for p, q in ("p_value", "q_value"), ("p_mh", "q_mh"):
        np.testing.assert_allclose(tested[q], stats.false_discovery_control(tested[p]))
    strict = FRAME.epi.relative_risk(["x0", "x1"], "y", p_adjust="bonferroni")
    np.testing.assert_allclose(strict["q_value"], (2 * strict["p_value"]).clip(upper=1))


def test_confounding_is_the_relative_change():
    row = analyse((8, 106, 5, 120), (22, 98, 16, 85))
    assert row["confounding"] == pytest.approx(1.325555 / ((30 / 204) / (21 / 205)) - 1, abs=1e-6)


def test_a_gappy_exposure_costs_the_others_no_rows():
    gappy = FRAME.assign(x1=FRAME["x1"].mask(FRAME.index < 150))
    assert gappy.epi.relative_risk(["x0", "x1"], "y")["n_missing"].tolist() == [0, 150]


@pytest.mark.parametrize("index", [[7] * 400, pd.MultiIndex.from_frame(FRAME[["g", "s"]])])
@pytest.mark.parametrize("call", ["relative_risk", "stratified", "crosstab", "poisson_regression"])
def test_the_index_plays_no_part(call, index):
    plain, indexed = (
        getattr(frame.epi, call)("x0", "y", strata="s", by="g")
        for frame in (FRAME, FRAME.set_axis(index))
    )
    assert_frame_equal(plain, indexed)


@pytest.mark.parametrize(
    "labels",
    [
        [0, 1, 2, 3],
        ["crème brûlée", "était malade", "classe d'âge", "C(x) ~ 1"],
        [("a", i) for i in range(4)],
    ],
)
def test_any_column_labels(labels):
    frame = FRAME[["x0", "y", "s", "g"]]
    x, y, s, g = labels
    result = frame.set_axis(pd.Index(labels), axis=1).epi.relative_risk(x, y, strata=s, by=g)
    assert result["exposure"].tolist() == [str(x)] * 2
    assert result[g].tolist() == ["north", "south"]
    assert result["rr_poisson"].equals(
        frame.epi.relative_risk("x0", "y", strata="s", by="g")["rr_poisson"]
    )


def test_every_note_is_documented():
    manual = (Path(__file__).parents[2] / "docs" / "results.md").read_text(encoding="utf-8")
    assert [note for note in Note if f"{note.removeprefix('{}')}`" not in manual] == []
