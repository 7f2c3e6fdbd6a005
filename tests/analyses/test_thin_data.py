"""Where the defaults leave the textbook's methods, and what they say when they do.

Limits are from R 4.2 (ratesci, AF) or a direct root search on the score equation.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import epiaccessor
from epiaccessor import EpiWarning
from epiaccessor.reporting.from_records import read_rows
from epiaccessor.stats.risk_difference import _likeliest_risk
from epiaccessor.stats.tables import Tables
from tests.helpers import analyse, counted, notes, triple, undeclared

STEGEN = (43, 52, 46, 60), (4, 17, 3, 144)  # EPIET case study: white mousse, by tiramisu
MEASURES = {
    "relative_risk": ("rr", "rr_mh", 1),
    "risk_difference": ("rd", "rd_mh", 0),
    "odds_ratio": ("odds_ratio", "odds_ratio_mh", 1),
    "attributable_fraction": ("rr", "rr_mh", 1),
}


def test_one_exposed_person_gives_a_wide_ratio():
    row = analyse((1, 1, 160, 200))
    koopman = analyse((1, 1, 160, 200), ci="score")
    assert triple(koopman, "rr") == pytest.approx((1.25, 0.258, 1.353), abs=5e-4)
    assert row["rr_low"] < koopman["rr_low"]
    assert "score interval" in notes(row)


@pytest.mark.parametrize(
    ("call", "name", "thin", "full"),
    [
        ("relative_risk", "rr", (8, 12, 40, 90), (8, 13, 40, 90)),
        ("relative_risk", "rr", (40, 90, 8, 12), (40, 90, 8, 13)),
        ("relative_risk", "rr", (6, 50, 13, 150), (6, 50, 14, 150)),
        ("risk_difference", "rd", (9, 50, 20, 90), (10, 50, 20, 90)),
        ("risk_difference", "rd", (20, 50, 81, 90), (20, 50, 80, 90)),
    ],
)
def test_auto_changes_interval_at_its_threshold(call, name, thin, full):
    for table, ci in (thin, "scas"), (full, "wald"):
        # A stratum with one arm does not count towards the adjusted interval's threshold.
        for tables, column in ([table], name), ([table, (30, 60, 0, 0)], f"{name}_mh"):
            ours, chosen = (analyse(*tables, call=call, ci=each) for each in ("auto", ci))
            assert triple(ours, column) == pytest.approx(triple(chosen, column))


@pytest.mark.parametrize(
    ("tables", "name", "expected"),
    [
        ([(0, 5, 100, 10_000)] * 2, "rd_mh", (-0.011476, 0.267555)),
        ([(4, 100, 20, 2000)], "rd", (0.005072, 0.088477)),
    ],
)
def test_differences_with_few_cases(tables, name, expected):
    row = analyse(*tables, call="risk_difference", ci="score")
    assert triple(row, name)[1:] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("scale", [1, 10**4, 10**10])
@pytest.mark.parametrize("flip", [False, True])
def test_the_likeliest_risk_keeps_its_digits_at_tiny_and_huge_risks(scale, flip):
    a, n1, c, n0, delta = 3, 20.0 * scale, 7, 50.0 * scale, 0.04 / scale

    def slope(p):
        return a / (p + delta) - (n1 - a) / (1 - p - delta) + c / p - (n0 - c) / (1 - p)

    root = optimize.brentq(slope, 1e-3 / scale, 0.9 / scale, xtol=1e-300)
    counts = (n1 - a, n1, n0 - c, n0) if flip else (a, n1, c, n0)
    found = _likeliest_risk(Tables(*np.reshape(counts, (4, 1, 1))), np.array(delta * (-1) ** flip))
    assert found.item() == pytest.approx(1 - root if flip else root, rel=1e-10, abs=0)


def test_a_small_p_is_exact_unless_the_table_is_large():
    row = analyse((16, 520, 184, 19_480))
    assert row["p_value"] == pytest.approx(stats.fisher_exact([[16, 504], [184, 19_296]]).pvalue)
    assert "exact test" in notes(row)
    assert notes(analyse((300, 1000, 200, 1000))) == [""]


@pytest.mark.parametrize(
    ("call", "tables"),
    [
        ("relative_risk", [(1, 10, 10, 500)] + [(0, 10, 10, 500)] * 19),
        ("odds_ratio", [(1, 1, 0, 1)] * 60 + [(0, 1, 1, 1)] * 40),
    ],
)
def test_thin_strata_give_no_test_of_homogeneity(call, tables):
    row = analyse(*tables, call=call)
    assert np.isnan(row["p_homogeneity"])
    assert "homogeneity not testable" in notes(row)
    textbook = analyse(*tables, call=call, test="chi2")
    assert "thin strata: homogeneity test unreliable" in notes(textbook)


def test_stegens_white_mousse_is_still_found_beside_thin_strata():
    row = analyse(*STEGEN, (1, 2, 3, 200))
    assert row["p_homogeneity"] == pytest.approx(stats.chi2.sf(11.36101, 1), rel=1e-5)
    assert "homogeneity test leaves out thin strata" in notes(row)


def test_a_full_small_arm_is_no_evidence_of_heterogeneity():
    tables = (5, 5, 6000, 10_000), (3, 5, 6000, 10_000), (2, 5, 6000, 10_000)
    assert analyse(*tables, test="chi2")["p_homogeneity"] < 0.05
    row = analyse(*tables)
    assert row["p_homogeneity"] > 0.05
    assert "homogeneity score test" in notes(row)


def by_level(cases, people=1000):
    rows = [(x, y, n if y else people - n) for x, n in enumerate(cases) for y in (0, 1)]
    return pd.DataFrame(rows, columns=["x", "y", "n"])


def test_a_levels_fraction_is_of_the_cases_at_all_levels():
    result = by_level([10, 30, 60, 200]).epi.attributable_fraction("x", "y", weights="n")
    assert result["af_population"].tolist() == pytest.approx([20 / 300, 50 / 300, 190 / 300])


def test_the_interval_of_a_levels_fraction_is_the_delta_methods():
    frame = by_level([40, 90, 120])
    counts = frame["n"].to_numpy(float)

    def log_rest(n):
        return np.log(1 - (n[3] - (n[2] + n[3]) * n[1] / (n[0] + n[1])) / n[1::2].sum())

    error = np.sqrt(counts @ optimize.approx_fprime(counts, log_rest, 1e-5) ** 2)
    row = frame.epi.attributable_fraction("x", "y", weights="n").iloc[0]
    expected = 1 - np.exp(log_rest(counts) + np.array([0, 1, -1]) * stats.norm.ppf(0.975) * error)
    assert triple(row, "af_population") == pytest.approx(expected, rel=1e-5)


def test_the_adjusted_fraction_assumes_no_common_ratio():
    row = analyse((250, 5000, 250, 5000), (1800, 9000, 50, 1000), call="attributable_fraction")
    assert row["af_population"] == pytest.approx(0.574468, abs=1e-6)


def test_with_few_exposed_cases_the_fraction_agrees_with_the_ratio():
    row = analyse((4, 100, 19, 1900), call="attributable_fraction")
    excess = 0.05 * (np.array(triple(analyse((4, 100, 19, 1900), ci="scas"), "rr")) - 1)
    assert triple(row, "af_population") == pytest.approx(excess / (1 + excess))
    assert row["af_population_low"] > 0


@pytest.mark.parametrize(
    "tables",
    [[(20, 50, 10, 50), (9, 30, 0, 0)], [(1, 1, 0, 1)] * 30 + [(0, 1, 1, 1), (1, 1, 1, 1)] * 9],
)
def test_exposed_people_with_few_unexposed_beside_them_get_the_mh_form(tables):
    row = analyse(*tables, call="attributable_fraction")
    share = row["cases_exposed"] / (row["cases_exposed"] + row["cases_unexposed"])
    assert row["af_population"] == pytest.approx(share * (1 - 1 / row["rr_mh"]))
    assert "thin strata: population fraction from the MH ratio" in notes(row)


@given(st.integers(0, 10**6), st.sampled_from([None, "s"]))
def test_the_levels_fractions_add_up_to_that_of_any_level(seed, strata):
    rng = np.random.default_rng(seed)
    dose = pd.Series(rng.integers(4, size=600)).mask(rng.random(600) < 0.1)
    frame = pd.DataFrame({"dose": dose, "any": dose.clip(upper=1), "s": rng.integers(3, size=600)})
    frame = frame.assign(y=rng.random(600) < rng.uniform(0.05, 0.6), g=rng.integers(2, size=600))
    result = frame.epi.attributable_fraction(["dose", "any"], "y", strata=strata, by="g")
    sums = result.groupby(["g", "exposure"])["af_population"].sum().unstack()
    assert sums["dose"].tolist() == pytest.approx(sums["any"].tolist())


@st.composite
def thin_results(draw):
    rng, call = (
        np.random.default_rng(draw(st.integers(0, 10**6))),
        draw(st.sampled_from([*MEASURES])),
    )
    n = rng.choice([0, 1, 3, 8, 40, 300], (40, 2, 2))
    cases = rng.binomial(n, rng.random((40, 1, 2)))
    studies = np.stack([cases, n], axis=3).reshape(40, 2, 4)
    frame = pd.concat([counted(*tables).assign(id=i) for i, tables in enumerate(studies)])
    options = {"confidence": draw(st.sampled_from([0.8, 0.95, 0.99])), "weights": "n", "by": "id"}
    options |= {"ci": draw(st.sampled_from(["auto", "wald", "score"]))}
    options |= {"strata": draw(st.sampled_from([None, "s"]))}
    return call, getattr(frame.epi, call)("x", "y", **options)


@given(thin_results())
def test_just_the_rows_whose_interval_and_test_disagree_say_so(drawn):
    call, result = drawn
    crude, adjusted, null = MEASURES[call]
    pairs = [(crude, "p_value", null, ""), (adjusted, "p_mh", null, "MH ")]
    pairs += [
        ("af_population", "p_mh" if "p_mh" in result else "p_value", 0, "population fraction ")
    ]
    for name, p, null, prefix in (pair for pair in pairs if pair[0] in result):
        for _, row in result.iterrows():
            _, low, high = triple(row, name)
            differ = (not low <= null <= high) != (row[p] < 1 - row["confidence"])
            expected = differ and not np.isnan([low, row[p]]).any()
            assert (f"{prefix}interval and test disagree" in notes(row)) == expected


@given(thin_results())
def test_a_sentence_claims_only_what_its_interval_shows_and_keeps_its_cautions(drawn):
    _, result = drawn
    for row, text in zip(read_rows(result, ""), result.epi.interpret(), strict=True):
        value, low, high = row.best_available.interval
        null = row.best_available.measure.null
        assert ("was associated" in text) == (low > null or high < null)
        for note, words in row.best_available.cautions.items():
            said = note if np.isnan(value) else "disagree" if "disagree" in note else words
            assert said in text


def test_a_note_from_another_version_reaches_the_sentence():
    result = undeclared(by_level([10, 30]).epi.attributable_fraction("x", "y", weights="n"))
    result["note"] = note = "population is this level and the reference only"
    assert note in result.epi.interpret()[0]


def test_a_study_that_will_need_the_exact_test_is_told_of_its_lower_power():
    plans = epiaccessor.sample_size(0.01, 5, ratio=[1, 50])
    assert plans["note"].str.contains("less power").tolist() == [False, True]


def test_survey_weights_get_a_warning_and_a_table_of_large_counts_does_not():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(2, size=(3000, 2)), columns=["x", "y"])
    frame = frame.assign(n=rng.integers(2000, 90_000, 3000), s=np.arange(3000) // 10)
    with pytest.warns(EpiWarning, match="looks like survey weights"):
        frame.epi.relative_risk("x", "y", weights="n")
    frame.epi.relative_risk("x", "y", weights="n", strata="s")
    frame.assign(n=frame["n"] % 7).epi.relative_risk("x", "y", weights="n")
