"""`trend` and `standardized`. Single values are from R 4.2: glm with sandwich, and stdReg."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from epiaccessor import EpiError, EpiWarning
from epiaccessor.datasets import tolbutamide
from epiaccessor.reporting.from_records import read_rows
from epiaccessor.reporting.paper.layout import lay_out
from tests.helpers import cohort, notes, triple

# EPIET's Stegen outbreak: portions of tiramisu.
PORTIONS = pd.DataFrame(
    {"x": [0, 1, 2, 3] * 2, "y": [1] * 4 + [0] * 4, "w": [7, 44, 38, 12, 158, 21, 4, 2]}
)
FRAME = cohort().assign(age=np.random.default_rng(1).normal(50, 10, 400))


def test_the_tolbutamide_trial_standardised_for_age():
    row = tolbutamide().epi.standardized("treatment", "died", covariates="age").iloc[0]
    assert row[["risk_exposed_std", "risk_unexposed_std"]].tolist() == pytest.approx(
        [0.1415877, 0.1066764]
    )
    assert triple(row, "rr_std") == pytest.approx((1.327264, 0.7950802, 2.215662))
    assert (row["rd_std"], (row["rd_std_high"] - row["rd_std"]) / 1.959964) == pytest.approx(
        (0.03491132, 0.03190808)
    )


def test_a_thin_standardised_row_has_a_note():
    assert "small-sample interval" in FRAME[:50].epi.standardized("x0", "y")["note"][0]


def test_the_trend_in_portions():
    row = PORTIONS.epi.trend("x", "y", weights="w").iloc[0]
    assert triple(row, "rr_trend") == pytest.approx((2.265323, 2.014481, 2.547399))
    assert stats.chi2.isf(row["p_value"], 1) == pytest.approx(147.7878)
    assert (row["cases"], row["n"], row["per"]) == (101, 286, 1)
    assert notes(row) == ["a fitted risk is above 1 (see standardized)"]


def test_ordered_categories_are_ranks_and_unordered_ones_are_refused():
    names = ["none", "one", "two", "three"]
    ordered = PORTIONS.assign(x=pd.Categorical.from_codes(PORTIONS["x"], names, ordered=True))
    assert ordered.epi.trend("x", "y", weights="w")["rr_trend"][0] == pytest.approx(2.265323)
    with pytest.raises(EpiError, match="have no order.*ordered=True"):
        ordered.astype({"x": str}).epi.trend("x", "y")


def test_mantels_test_of_two_levels_is_the_cochran_mantel_haenszel_test():
    expected = FRAME.epi.relative_risk("x1", "y", strata="s")["p_mh"][0]
    assert FRAME.epi.trend("x1", "y", strata="s")["p_value"][0] == pytest.approx(expected)


@pytest.mark.parametrize("per", [10, "sd", {"age": 10}])
def test_a_measurement_with_covariates_equals_statsmodels(per):
    step = FRAME["age"].std() if per == "sd" else 10
    model = smf.glm("y ~ age + x0", FRAME, family=sm.families.Poisson()).fit(cov_type="HC0")
    row = FRAME.epi.trend("age", "y", covariates="x0", per=per).iloc[0]
    expected = np.exp(step * np.array([model.params["age"], *model.conf_int().loc["age"]]))
    assert triple(row, "rr_trend") == pytest.approx(expected)
    assert (row["per"], row["p_value"]) == pytest.approx((step, model.pvalues["age"]))


@pytest.mark.parametrize("per", [0, "SD", True, {"agee": 1}])
def test_a_bad_step(per):
    with pytest.raises(EpiError, match="per="):
        FRAME.epi.trend("age", "y", per=per)


@pytest.mark.parametrize(("column", "code"), [("s", 9), ("age", 999)])
def test_a_lone_code_is_noted_and_can_be_removed(column, code):
    frame = FRAME.assign(**{column: FRAME[column].mask(FRAME.index < 3, code)})
    with pytest.warns(EpiWarning, match=rf"{code} in '{column}' \(3 people\)"):
        note = frame.epi.trend(column, "y")["note"][0]
    assert "may be a missing code" in note
    assert f"{code} in {column} analysed as a real value" in note
    row = frame.epi.trend(column, "y", na_values=code).iloc[0]
    assert (row["n_missing"], row["note"]) == (3, "")


def test_a_screen_keeps_degenerate_rows_and_skips_text():
    with pytest.warns(EpiWarning, match="Skipped 1.*'g'"):
        result = FRAME[["y", "g"]].assign(flat=2, empty=np.nan).epi.trend(outcome="y")
    assert result["note"].tolist() == ["exposure has one value", "no complete rows"]


def test_the_p_for_trend_stands_under_the_levels_of_its_model():
    parts = [
        getattr(FRAME.epi, call)("s", "y", covariates="age")
        for call in ("poisson_regression", "trend")
    ]
    table = lay_out(read_rows(pd.concat(parts), ""), "").sheet
    assert [line.label.text for line in table.lines] == [
        "s",
        "0",
        "1",
        "2",
        "Per step of 1",
        "p for trend",
    ]
    assert table.grid()[-1][-1].text == f"{parts[1]['p_value'][0]:.2f}"
    assert len(table.columns) == 3


@pytest.mark.parametrize(
    ("call", "phrase"),
    [("trend", "each step of 1 in x0"), ("standardized", "standardised risks were")],
)
def test_every_display(call, phrase):
    result = getattr(FRAME.assign(z=0).epi, call)(["x0", "s", "z"], "y", covariates="age", by="g")
    assert phrase in result.epi.interpret()[0]
    assert (
        "nan"
        not in result.epi.summary().to_csv()
        + result.epi.table().as_raw_html().partition("</style>")[2]
    )
    assert "adjusted for age" in result.epi.forest_plot().get_legend().texts[0].get_text()
    assert "adjusted for age" in result.epi.volcano_plot().get_xlabel()
