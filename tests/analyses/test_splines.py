"""Covariates as splines. The data is simulated, and reference/curves.R has R's answers."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate

import epiaccessor
from epiaccessor import EpiError, Survey
from epiaccessor.command.flags import PARAMETERS
from epiaccessor.stats import splines
from tests.helpers import assert_close, from_r, limits, notes
from tests.shown import word_report

STUDIES = from_r("curves").assign(stratum=lambda f: f["unit"] % 4)
PEOPLE = STUDIES.query("id == 3").drop(columns="id")
# Each kind of model: its call and estimate, and its arguments
MODELS = {
    "risks": ("poisson_regression", "rr_poisson", {}),
    "rates": ("poisson_regression", "irr_poisson", {"time": "t"}),
    "odds": ("odds_ratio", "odds_ratio_logistic", {}),
    "matched": ("odds_ratio", "odds_ratio_logistic", {"matched": "unit"}),
    "clusters": ("poisson_regression", "rr_poisson", {"cluster": "unit"}),
    "survey": ("poisson_regression", "rr_poisson", {"survey": Survey("w", "unit", "stratum")}),
}
NEEDS = {
    "rate_ratio": {"time": "t"},
    "risk_at": {"time": "t", "at": 2},
    "incidence_plot": {"time": "t", "at": 2},
    "subgroups": {"subgroups": "site"},
    "interaction": {"modifier": "even"},
    "trend": {"exposure": "dose"},
    "dose_response": {"exposure": "dose"},
}
WITH_COVARIATES = [name for name in PARAMETERS if {"df", "covariates"} <= set(PARAMETERS[name])]


def adjusted(frame=PEOPLE, **options):
    return frame.epi.poisson_regression("x", "y", **{"covariates": "age"} | options)


def knots_of(result):
    """The knots as the methods state them."""
    return word_report(result).split("with knots at ")[1].split(" for age")[0]


def test_the_basis_is_harrells():
    """From rms::rcspline.eval."""
    expected = [(3, 0.1632653, 0.02040816), (6, 2.265306, 1.061224), (10, 7.285714, 3.918367)]
    assert_close(splines.basis(np.array([3.0, 6, 10]), [1, 2, 4, 8]).T, expected, rtol=1e-6)


@given(st.lists(st.integers(-50, 50), min_size=3, max_size=7, unique=True).map(sorted))
def test_each_term_is_scipys_natural_spline_and_goes_on_straight(knots):
    x = np.linspace(knots[0] - 20, knots[-1] + 20, 41)
    nearest = x.clip(knots[0], knots[-1])
    natural = interpolate.CubicSpline(
        knots, splines.basis(np.array(knots, float), knots).T, bc_type="natural"
    )
    expected = natural(nearest) + natural(nearest, 1) * (x - nearest)[:, None]
    assert_close(splines.basis(x, knots).T, expected, atol=1e-8)


@pytest.mark.parametrize("kind", MODELS)
def test_an_adjusted_ratio_equals_that_of_rs_ns(kind):
    call, name, options = MODELS[kind]
    expected = from_r("curves_expected").query("kind == @kind and dose.isna()")
    for row in expected.itertuples():
        result = getattr(STUDIES[STUDIES["id"] == row.id].epi, call)(
            "x", "y", covariates=["age", "site"], splines={"age": row.k}, ci="wald", **options
        )
        assert_close(result[limits(name)].iloc[0], [row.value, row.low, row.high], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::epiaccessor.EpiWarning")
@pytest.mark.parametrize("name", [name for name in WITH_COVARIATES if name != "balance"])
def test_every_call_with_covariates_takes_a_spline_as_it_would_its_terms(name):
    knots = [-1.5, -0.2, 0.4, 1.6]
    _, second, third = splines.basis(PEOPLE["age"].to_numpy(), knots)
    frame = PEOPLE.assign(second=second, third=third, even=PEOPLE["unit"] % 2)

    def figures(**options):
        arguments = {"exposure": "x", "outcome": "y"} | NEEDS.get(name, {}) | options
        result = getattr(epiaccessor, name)(frame, **arguments)
        if name != "incidence_plot":
            # Balance is that of the columns that were named, and so differs.
            return result.select_dtypes("number").filter(regex="^(?!max_smd)").to_numpy(float)
        plt.close(result.figure)
        return np.vstack([line.get_xydata() for line in result.lines])

    as_spline = figures(covariates="age", splines={"age": knots})
    assert_close(as_spline, figures(covariates=["age", "second", "third"]), rtol=1e-6)
    assert not np.allclose(as_spline, figures(covariates="age"), equal_nan=True)


def test_the_love_plot_has_the_covariate_and_not_its_terms():
    linear = PEOPLE.epi.balance("x", covariates=["age", "site"])
    curved = PEOPLE.epi.balance("x", covariates=["age", "site"], splines="age")
    assert curved["variable"].tolist() == linear["variable"].tolist()
    assert curved["smd"].equals(linear["smd"])
    assert not curved["smd_weighted"].equals(linear["smd_weighted"])
    ax = curved.epi.balance_plot()
    words = [text.get_text() for text in [*ax.texts, *ax.get_yticklabels()]]
    assert words.count("age") == 1


def test_the_knots_are_those_of_the_people_in_the_model_and_all_groups_share_them():
    frame = PEOPLE.assign(y=PEOPLE["y"].mask(PEOPLE["age"] > 1))
    knots = np.quantile(frame.dropna()["age"], [0.05, 0.35, 0.65, 0.95])
    placed = adjusted(frame, splines="age", by="site")
    assert_close(
        placed["rr_poisson"], adjusted(frame, splines={"age": knots}, by="site")["rr_poisson"]
    )
    assert knots_of(placed) == knots_of(adjusted(frame, splines={"age": knots}))


def test_counted_rows_give_the_knots_of_their_people():
    counted = PEOPLE.assign(n=1 + PEOPLE["unit"] % 3)
    people = counted.loc[counted.index.repeat(counted["n"])]
    expected = adjusted(people, splines="age")[limits("rr_poisson")]
    assert_close(adjusted(counted, splines="age", weights="n")[limits("rr_poisson")], expected)


@given(st.sampled_from([1e-6, 0.01, 365.25, 1e8]), st.integers(-2000, 2000))
def test_a_spline_does_not_depend_on_its_columns_unit_or_origin(unit, origin):
    moved = adjusted(PEOPLE.assign(age=(PEOPLE["age"] + origin) * unit), splines="age")
    usual = adjusted(splines="age")
    assert_close(moved[limits("rr_poisson")], usual[limits("rr_poisson")], rtol=1e-6)


def test_repeated_knots_are_dropped_with_a_note():
    half_zero = PEOPLE.assign(age=PEOPLE["age"].clip(lower=0))
    row = adjusted(half_zero, splines="age").iloc[0]
    assert "age had repeated knots, which were dropped" in notes(row)
    distinct = np.quantile(half_zero["age"], [0.35, 0.65, 0.95])
    expected = adjusted(half_zero, splines={"age": distinct}).iloc[0]
    assert row["rr_poisson"] == pytest.approx(expected["rr_poisson"])
    assert "knots" not in expected["note"]


def test_too_few_distinct_knots_leave_a_line_with_a_note():
    mostly_zero = PEOPLE.assign(age=PEOPLE["age"].clip(lower=1))
    result = adjusted(mostly_zero, splines="age")
    assert "age had under 3 distinct knots, and so entered linearly" in notes(result.iloc[0])
    assert result["rr_poisson"][0] == pytest.approx(adjusted(mostly_zero)["rr_poisson"][0])
    assert "spline)" not in word_report(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "site", "splines": "site"}, "'site'.* labels"),
        ({"splines": "dose"}, "'dose'.*covariates="),
        ({"splines": "age", "categorical": "age"}, "'age'.*categorical="),
        ({"splines": "aeg"}, "Did you mean 'age'"),
        ({"splines": {"age": 2}}, "from 3 to 7"),
        ({"splines": {"age": 8}}, "from 3 to 7"),
        ({"splines": {"age": [0, 1, 1]}}, "3 different values"),
        ({"splines": {"age": [0, 1, np.nan]}}, "3 different values"),
        ({"splines": {"age": "4"}}, "from 3 to 7"),
        ({"splines": {"age": [30, 50, 70]}}, "No knot of 'age' lies among its values"),
    ],
)
def test_a_bad_spline_is_refused(options, message):
    with pytest.raises(EpiError, match=message):
        adjusted(**options)


def test_numbers_stored_as_text_and_a_knot_beyond_the_values_are_ordinary():
    knots = {"age": [-1, 0, 1, 9]}
    as_text = adjusted(PEOPLE.astype({"age": str}), splines=knots)
    assert_close(as_text["rr_poisson"], adjusted(splines=knots)["rr_poisson"])


def test_a_saved_result_keeps_its_knots(tmp_path):
    result = adjusted(splines={"age": [-1, 0.25, 1.5]})
    result.to_csv(tmp_path / "result.csv", index=False)
    assert knots_of(pd.read_csv(tmp_path / "result.csv")) == "−1, 0.25 and 1.5"
