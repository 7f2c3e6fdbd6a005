"""`risk` and `rate`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

from epiaccessor import EpiError, EpiWarning, Survey
from tests.helpers import assert_close, cohort, from_r, limits, notes, triple, undeclared
from tests.stats.test_survey import DESIGNS, SURVEYS

SMALL = "small-sample interval"


def risk_of(cases, n, **options):
    frame = pd.DataFrame({"y": [1, 0], "w": [cases, n - cases]})
    return frame.epi.risk("y", weights="w", **options).iloc[0]


def rate_of(cases, time, **options):
    frame = pd.DataFrame({"y": [cases], "t": [time]})
    return frame.epi.rate("y", time="t", case="count", **options).iloc[0]


def clusters(*counts):
    """Each cluster is its cases and its people."""
    rows = [(i, j < cases) for i, (cases, n) in enumerate(counts) for j in range(n)]
    return pd.DataFrame(rows, columns=["home", "y"])


def test_the_values_of_prop_test_and_poisson_test():
    """From R, with `correct = FALSE`."""
    assert_close(triple(risk_of(94, 121), "risk"), [94 / 121, 0.6948105, 0.8418702], 1e-6)
    assert_close(triple(risk_of(0, 20), "risk"), [0, 0, 0.1611252], 1e-6)
    assert_close(triple(rate_of(41, 28.01), "rate"), [41 / 28.01, 1.050422, 1.985760], 1e-6)
    assert_close(triple(rate_of(0, 1), "rate"), [0, 0, 3.688880], 1e-6)


@given(st.integers(0, 300), st.integers(1, 300), st.sampled_from([0.8, 0.95, 0.999]))
def test_a_risk_has_scipys_wilson_interval_and_mirrors_its_complement(cases, others, level):
    row, n = risk_of(cases, cases + others, confidence=level, ci="score"), cases + others
    expected = stats.binomtest(cases, n).proportion_ci(level, "wilson")
    assert_close(triple(row, "risk"), [cases / n, *expected])
    row, mirrored = (risk_of(count, n, confidence=level) for count in (cases, others))
    assert_close(triple(mirrored, "risk"), 1 - row[["risk", "risk_high", "risk_low"]])
    assert 0 <= mirrored["risk_low"] <= mirrored["risk"] <= mirrored["risk_high"] <= 1


def test_the_modified_wilson_interval():
    """Brown, Cai and DasGupta (2001, section 4.1.1) give the limit 0.0513/n for one case."""
    assert_close(triple(risk_of(1, 100), "risk"), [0.01, 0.0005129, 0.0544862], 1e-4)
    assert_close(triple(risk_of(99, 100), "risk"), [0.99, 0.9455138, 0.9994871], 1e-6)
    assert_close(risk_of(3, 51)["risk_low"], stats.chi2.ppf(0.05, 6) / 102)
    for cases, n in (0, 100), (4, 100), (3, 50), (47, 50), (100, 100):
        assert triple(risk_of(cases, n), "risk") == triple(risk_of(cases, n, ci="score"), "risk")
    assert risk_of(2, 50)["risk_low"] < risk_of(2, 50, ci="score")["risk_low"]


@given(st.integers(0, 300), st.integers(1, 300), st.sampled_from([0.8, 0.95, 0.999]))
def test_the_exact_and_walds_interval_are_statsmodels(cases, others, level):
    n = cases + others
    for ci, method in ("exact", "beta"), ("wald", "normal"):
        row = risk_of(cases, n, confidence=level, ci=ci)
        if cases == 0 and ci == "wald":
            assert (np.isnan(row["risk_high"]), row["note"]) == (True, "Wald interval undefined")
        else:
            assert_close(triple(row, "risk")[1:], proportion_confint(cases, n, 1 - level, method))


@given(st.integers(1, 2000), st.floats(1e-3, 1e9), st.sampled_from([0.8, 0.95, 0.999]))
def test_each_limit_of_a_rate_leaves_its_tail_of_the_poisson_law(cases, time, level):
    row = rate_of(cases, time, confidence=level)
    tails = (
        stats.poisson.sf(cases - 1, row["rate_low"] * time),
        stats.poisson.cdf(cases, row["rate_high"] * time),
    )
    assert_close(tails, [(1 - level) / 2] * 2, 1e-6)


@pytest.mark.parametrize("r", [row for _, row in from_r("risks_expected").iterrows()])
def test_a_design_equals_svyciprop_unless_it_is_widened_with_a_note(r):
    frame = SURVEYS[SURVEYS["id"] == r["id"]].assign(home=lambda f: 10 * f["stratum"] + f["psu"])
    design = {"survey": DESIGNS[r["kind"]]} if r["kind"] in DESIGNS else {"cluster": "home"}
    options = design | {"by": "g" if r["kind"] == "group" else None, "confidence": 0.9}
    row = frame.epi.risk("x", **options).iloc[-1]
    textbook = frame.epi.risk("x", **options, ci="wald").iloc[-1]
    assert_close(triple(textbook, "risk"), triple(r, "risk"), 1e-7)
    if SMALL in notes(row):
        assert row["risk_low"] < r["risk_low"] < r["risk_high"] < row["risk_high"]
    else:
        assert triple(row, "risk") == triple(textbook, "risk")


def test_one_large_cluster_widens_the_interval_and_equal_clusters_do_not():
    small = [(2, 10), (4, 10), (3, 10), (1, 10)] * 5
    assert notes(clusters(*small).epi.risk("y", cluster="home").iloc[0]) == [""]
    assert notes(clusters((70, 200), *small).epi.risk("y", cluster="home").iloc[0]) == [
        SMALL,
        "under 4 degrees of freedom",
    ]


def test_the_widened_interval_has_clubsandwichs_error_and_degrees_of_freedom():
    """R's `coef_test(lm(y ~ 1), "CR2")` gives 0.00877058 and 3.630072, and `qbeta` these limits."""
    frame = clusters((58, 200), *[(2, 10), (4, 10), (3, 10), (3, 10)] * 5)
    row = frame.epi.risk("y", cluster="home").iloc[0]
    assert_close(triple(row, "risk"), [0.295, 0.2698220634, 0.3211461733])


@pytest.mark.parametrize(("cases", "is_widened"), [(28, True), (29, False)])
def test_under_five_effective_cases_claim_no_more_than_the_weights_allow(cases, is_widened):
    """Kish's size is 3,420² / 19,620 = 596, of which 5 are a weighted total of 28.7."""
    frame = pd.DataFrame({"y": np.arange(1800) < cases, "w": np.repeat([1, 10], [1620, 180])})
    assert (SMALL in notes(frame.epi.risk("y", survey=Survey("w")).iloc[0])) == is_widened


def test_with_no_cases_a_design_has_clopper_and_pearsons_limit_at_kishs_size():
    frame = pd.DataFrame({"y": 0, "w": [1, 3] * 50})
    row = frame.epi.risk("y", survey=Survey("w")).iloc[0]
    assert_close(triple(row, "risk"), [0, 0, 1 - 0.025 ** (1 / 80)])
    assert row["note"] == ""
    row = clusters(*[(5, 5)] * 10).epi.risk("y", cluster="home").iloc[0]
    assert (row["risk_high"], row["note"]) == (1, "design effect not estimable")


def test_one_cluster_has_no_interval_and_two_have_one():
    row = clusters((3, 10)).epi.risk("y", cluster="home").iloc[0]
    assert_close(triple(row, "risk"), [0.3, np.nan, np.nan])
    assert row["note"] == "too few clusters for an interval"
    assert (
        clusters((3, 10), (5, 10))
        .epi.risk("y", cluster="home")[limits("risk")]
        .notna()
        .all(axis=None)
    )


@pytest.mark.parametrize(
    ("call", "options"), [("risk", {}), ("risk", {"cluster": "home"}), ("rate", {"time": "t"})]
)
def test_frequencies_are_people(call, options):
    frame = cohort().assign(home=lambda f: f.index % 9, w=lambda f: f.index % 4, t=1.5)
    single = frame.loc[frame.index.repeat(frame["w"])]
    ours = getattr(frame.epi, call)(["y", "x0"], by="g", weights="w", **options)
    assert_frame_equal(ours, getattr(single.epi, call)(["y", "x0"], by="g", **options))


@pytest.mark.parametrize("options", [{}, {"cluster": "home"}, {"survey": Survey("w")}])
def test_outcomes_are_read_as_in_any_call_and_the_missing_are_counted(options):
    values = ["dead", "well", "9", None, "well", "dead", "well", "well"]
    frame = pd.DataFrame(
        {"y": values, "home": range(8), "w": 2.5, "g": ["a"] * 2 + ["b"] * 2 + ["a"] * 4}
    )
    result = frame.epi.risk("y", case="dead", na_values=9, by="g", **options)
    assert result[["case", "cases", "n", "n_missing"]].to_numpy().tolist() == [
        ["dead", 2, 6, 0],
        ["dead", 0, 0, 2],
    ]
    assert_close(result["risk"], [1 / 3, np.nan])
    assert notes(result.iloc[1]) == ["no complete rows"]


@pytest.mark.parametrize("options", [{}, {"cluster": "home"}])
def test_a_tick_box_is_no_risk_of_100_per_cent(options):
    frame = pd.DataFrame({"rash": ["Y", None, None, "Y"] * 3, "home": range(12)})
    with pytest.warns(EpiWarning, match="blank_as_no"):
        assert frame.epi.risk("rash", **options)[limits("risk")].isna().all(axis=None)
    assert frame.epi.risk("rash", blank_as_no=True, **options)["risk"].item() == 0.5


def test_a_rate_is_that_of_an_arm_of_rate_ratio_however_time_is_cut():
    frame = cohort().assign(t=lambda f: (1.0 + f.index % 7).where(f.index % 50 > 0))
    ratio, rates = frame.epi.rate_ratio("x0", "y", time="t"), frame.epi.rate("y", time="t", by="x0")
    assert_close(rates["rate"], ratio[["rate_unexposed", "rate_exposed"]].iloc[0])
    assert rates["n_missing"].sum() == 8
    halves = pd.concat([frame, frame.assign(y=0)]).assign(t=lambda f: f["t"] / 2)
    again = halves.epi.rate("y", time="t", by="x0")
    assert_frame_equal(*(undeclared(x).drop(columns="n_missing") for x in (again, rates)))


def test_timedeltas_are_years():
    frame = pd.DataFrame({"y": [1, 0], "t": pd.to_timedelta([365.25, 1095.75], unit="D")})
    result = frame.epi.rate("y", time="t")
    assert result["rate"].item() == pytest.approx(0.25)
    assert "person-years" in result.epi.interpret().item()


def test_no_time_gives_no_rate():
    row = rate_of(2, 0)
    assert (row[limits("rate")].isna().all(), row["note"]) == (True, "no follow-up time")


@pytest.mark.parametrize(("counts", "is_noted"), [([0, 0, 0, 4], True), ([0, 1, 1, 2], False)])
def test_repeated_events_get_a_note(counts, is_noted):
    result = pd.DataFrame({"y": counts * 50, "t": 1}).epi.rate("y", time="t", case="count")
    assert result["note"].item().startswith("repeated events") == is_noted


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda epi: epi.risk(), "outcome= is required"),
        (lambda epi: epi.rate("y"), "time= is required"),
        (lambda epi: epi.risk("s"), "case="),
        (lambda epi: epi.risk("y", weights="w"), "survey="),
        (lambda epi: epi.risk("y", by="n"), "'n'"),
        (lambda epi: epi.risk("x0", "y"), "risk takes only outcome= by position"),
        (lambda epi: epi.rate("y", time="back"), "negative"),
    ],
)
def test_errors(call, message):
    with pytest.raises(EpiError, match=message):
        call(cohort().assign(w=1.5, n=1, back=-1.0).epi)


def test_in_a_design_each_group_and_outcome_counts_its_own_missing_people():
    frame = pd.DataFrame({"g": [0] * 8 + [1] * 12, "home": np.arange(20) % 4})
    frame["y"] = [None, *[0, 1] * 9, 1]
    frame["z"] = [*[0, 1] * 9, None, None]
    result = frame.epi.risk(["y", "z"], by="g", cluster="home")
    assert result["n"].tolist() == [7, 8, 12, 10]
    assert result["n_missing"].tolist() == [1, 0, 0, 2]


def test_few_cases_are_capped_at_kishs_size_unless_the_weights_clearly_follow_the_outcome():
    """All the cases have the lower of two weights. That may be chance for 4, but not for 40."""

    def details(cases):
        weights = [1] * cases + [1, 200] * 200
        frame = pd.DataFrame({"y": np.arange(len(weights)) < cases, "w": weights})
        return frame.epi.risk("y", survey=Survey("w")).epi.tidy(details=True).iloc[0]

    assert "Kish" in details(4)["interval"]
    many = details(40)
    assert "Kish" not in many["interval"]
    assert many["high"] < 1.5 * many["estimate"]
