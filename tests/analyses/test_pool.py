"""Pooling by Rubin's rules. The data is simulated, and reference/curves.R has mice's answers."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

import epiaccessor
from benchmarks.study.claims import with_limits_of_risks
from epiaccessor import EpiError
from epiaccessor.stats import rubin
from tests import kinds
from tests.analyses.test_impute import with_gaps
from tests.analyses.test_splines import MODELS, STUDIES
from tests.helpers import assert_close, from_r, limits, notes, people, undeclared
from tests.shown import table_text

OF_MICE = from_r("imputations").assign(stratum=lambda f: f["unit"] % 4)
VALUES = np.array([0.40, 0.55, 0.35, 0.62, 0.48])
ERRORS = np.sqrt([0.040, 0.045, 0.038, 0.050, 0.042])
ADJUSTED = {"covariates": ["age", "sex"]}
PAIR = {"exposure": "smoker", "outcome": "died"}
# The arguments of every analysis that has estimates
CALLS = {
    "relative_risk": PAIR | {"exposure": ["smoker", "dose"], "strata": "sex"},
    "risk_difference": PAIR | ADJUSTED | {"margin": 0.3},
    "odds_ratio": PAIR | ADJUSTED,
    "attributable_fraction": PAIR | {"strata": "sex"},
    "rate_ratio": PAIR | {"time": "years", "strata": "sex"},
    "stratified": PAIR | {"strata": "sex"},
    "poisson_regression": PAIR | ADJUSTED | {"cluster": "clinic"},
    "standardized": PAIR | ADJUSTED | {"survey": kinds.DESIGN},
    "trend": PAIR | {"exposure": "age", "per": 10},
    "dose_response": PAIR
    | {"exposure": "age", "at": [35, 65], "knots": [35, 50, 65], "reference": 50},
    "subgroups": PAIR | {"subgroups": "sex", "covariates": "age"},
    "interaction": PAIR | {"modifier": "sex", "reference": {"sex": "male"}},
    "propensity_weighted": PAIR | ADJUSTED,
    "risk_at": PAIR | {"time": "years", "at": [30, 40]},
    "risk": {"outcome": "died"},
    "rate": {"outcome": "died", "time": "years"},
}


@cache
def stack():
    columns = ["smoker", "dose", "died", "age", "sex", "years"]
    return with_gaps(kinds.COHORT, ["smoker", "died", "sex"], share=0.1).epi.impute(columns, m=3)


def each_of(call="relative_risk", **options):
    return getattr(stack().epi, call)(**CALLS[call] | {"by": "imputation"} | options)


def of_tables(*tables, **options):
    """Each table is one imputation's."""
    frame = people(*tables).assign(imputation=lambda f: f["s"] + 1)
    return frame.epi.relative_risk("x", "y", by="imputation", **options)


@pytest.mark.parametrize(
    ("df", "expected"),
    [
        (np.inf, (0.001621782, 0.9583782, 63.95538, 0.2724876)),
        (16, (-0.0599665, 1.019967, 9.192529, 0.373099)),
    ],
)
def test_rubins_rules_give_the_figures_of_mice(df, expected):
    pooled = rubin.pool(VALUES, ERRORS, np.full(5, df))
    margin = pooled.multiple(0.95) * pooled.std_error
    ours = pooled.value - margin, pooled.value + margin, pooled.df, pooled.fmi
    assert ours == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("kind", MODELS)
def test_the_imputations_of_mice_pool_as_in_mice_and_mitml(kind):
    call, name, options = MODELS[kind]
    options = options | {"covariates": ["age", "site"], "by": ".imp", "ci": "wald"}
    of_curve = {"knots": np.quantile(STUDIES.query("id == 1")["dose"], [0.05, 0.35, 0.65, 0.95])}
    of_curve["effect"] = "odds_ratio" if call == "odds_ratio" else "rr"
    for row in from_r("imputations_expected").query("kind == @kind").itertuples():
        frame = OF_MICE[OF_MICE[".imp"] <= row.m]
        pooled = getattr(frame.epi, call)("x", "y", **options).epi.pool(".imp")
        assert pooled["n_imputations"].tolist() == [row.m]
        assert_close(
            pooled[[*limits(name), "fmi"]], [[row.value, row.low, row.high, row.fmi]], 1e-5
        )
        details = pooled.epi.tidy(details=True).iloc[-1]
        assert_close(details[["std_error", "df", "p_value"]], [row.std_error, row.df, row.p], 1e-5)
        curve = frame.epi.dose_response("dose", "y", **of_curve, **options).epi.pool(".imp")
        tests = curve[["p_overall", "p_nonlinear"]].iloc[0]
        assert_close(tests, [row.p_overall, row.p_nonlinear], rtol=1e-4)


def test_every_analysis_with_estimates_is_tried():
    descriptions = {"balance", "crosstab", "table_one"}
    assert set(CALLS) == set(epiaccessor.command.flags.MEASURES) - descriptions


@pytest.mark.parametrize("call", CALLS)
def test_every_estimate_is_pooled_with_its_own_error_and_keeps_its_columns(call):
    each = each_of(call)
    pooled = each.epi.pool()
    added = ["n_imputations", "fmi"]
    assert list(pooled.drop(columns=added)) == list(each.drop(columns="imputation"))
    before, after = each.epi.tidy(details=True), pooled.epi.tidy(details=True)
    is_ratio = after["measure"].str.match("i?rr|odds|ratio").to_numpy()
    is_plain = ~after["measure"].str.match("af_|efficacy").to_numpy()
    values, errors = (before[x].to_numpy().reshape(3, -1) for x in ("estimate", "std_error"))
    values = np.where(is_ratio, np.log(abs(values)), values)
    centre = np.where(is_ratio, np.exp(values.mean(axis=0)), values.mean(axis=0))
    variance = (errors**2).mean(axis=0) + 4 / 3 * values.var(axis=0, ddof=1)
    assert_close(after["estimate"][is_plain], centre[is_plain])
    assert_close(after["std_error"][is_plain], np.sqrt(variance)[is_plain], rtol=1e-5)
    assert "pooled over 3 imputations" in " ".join(str(pooled.epi.table()).split())


@pytest.mark.parametrize("call", CALLS)
def test_imputations_that_agree_give_the_result_of_one(call):
    copies = pd.concat([kinds.COHORT.assign(imputation=k) for k in (1, 2, 3)])
    pooled = getattr(copies.epi, call)(**CALLS[call], by="imputation").epi.pool()
    expected = undeclared(getattr(kinds.COHORT.epi, call)(**CALLS[call]))
    assert_frame_equal(pooled[list(expected)], expected, check_dtype=False)
    assert (pooled["fmi"] == 0).all()


def test_a_fraction_is_pooled_as_the_log_of_one_less_itself():
    each = each_of("attributable_fraction")
    row = each.epi.pool().iloc[0]
    assert row["af_population"] == pytest.approx(1 - stats.gmean(1 - each["af_population"]))
    assert_close(row[limits("af_exposed")], 1 - 1 / row[limits("rr_mh")])


@given(st.permutations(range(9)))
def test_the_order_of_the_rows_changes_no_figure(order):
    each = each_of()
    shuffled = each.iloc[order].epi.pool().sort_values(["exposure", "level"], ignore_index=True)
    expected = each.epi.pool().sort_values(["exposure", "level"], ignore_index=True)
    assert_frame_equal(undeclared(shuffled), undeclared(expected))


def test_counts_are_means_and_q_values_are_made_afresh():
    each = each_of()
    pooled = each.epi.pool()
    assert_close(pooled["cases_exposed"], each["cases_exposed"].to_numpy().reshape(3, -1).mean(0))
    assert_close(pooled["risk_exposed"], pooled["cases_exposed"] / pooled["n_exposed"])
    assert_close(pooled["q_mh"], stats.false_discovery_control(pooled["p_mh"]))


@pytest.mark.parametrize(
    ("call", "role", "column"),
    [("relative_risk", "strata", "p_homogeneity"), ("subgroups", "subgroups", "p_interaction")],
)
def test_a_comparison_of_three_groups_is_pooled_on_two_degrees_of_freedom(call, role, column):
    copies = [
        people((30, 100, 20, 100), (20, 100, 22, 100), (45 + k, 100, 20, 100)).assign(imputation=k)
        for k in (1, 2, 3)
    ]
    each = getattr(pd.concat(copies).epi, call)("x", "y", by="imputation", **{role: "s"})
    p_values = each.groupby("imputation")[column].last().to_numpy()
    expected = rubin.pool_tests(p_values, np.float64(2))
    assert expected < 0.5  # D2 can give 1, whatever its degrees of freedom.
    assert each.epi.pool()[column].iloc[-1] == pytest.approx(expected)


def test_a_stack_tells_the_imputed_model_from_that_of_the_complete_cases():
    complete_cases = kinds.COHORT.epi.poisson_regression(**CALLS["poisson_regression"])
    pooled = each_of("poisson_regression").epi.pool()
    _, headings = table_text(pd.concat([complete_cases, pooled]))
    assert sum(heading.endswith(", imputed") for heading in headings) == 1


def test_the_largest_weight_is_the_largest_of_any_imputation():
    each = each_of("propensity_weighted")
    assert each.epi.pool()["max_weight"][0] == each["max_weight"].max() > each["max_weight"].min()


def pooled_details(call):
    row = each_of(call).epi.pool().epi.tidy(details=True).iloc[0]
    return row, stats.t.ppf(0.975, row["df"])


def test_a_pooled_rate_has_its_limits_on_the_log_scale():
    row, t = pooled_details("rate")
    margin = t * row["std_error"] / row["estimate"]
    assert_close(
        np.log(row[["low", "high"]].astype(float) / row["estimate"]), [-margin, margin], 1e-5
    )


def test_a_pooled_risk_has_statsmodels_wilson_interval_for_as_precise_a_sample():
    row, t = pooled_details("risk")
    risk = row["estimate"]
    n = risk * (1 - risk) / row["std_error"] ** 2
    expected = proportion_confint(risk * n, n, alpha=2 * stats.norm.sf(t), method="wilson")
    assert_close(row[["low", "high"]], expected, rtol=1e-5)


def test_an_adjusted_risks_interval_takes_in_the_variance_between_the_imputations():
    each = each_of("propensity_weighted")
    name = "risk_exposed_ipw"
    before, after = with_limits_of_risks(each), with_limits_of_risks(each.epi.pool())
    errors = (before[f"{name}_high"] - before[f"{name}_low"]).to_numpy() / (2 * 1.96)
    expected = rubin.pool(each[name].to_numpy(), errors, np.full(3, np.inf))
    width = 2 * expected.multiple(0.95) * expected.std_error
    assert width > 1.02 * 2 * 1.96 * errors.mean()
    assert (after[f"{name}_high"] - after[f"{name}_low"])[0] == pytest.approx(width, rel=0.005)


def test_what_follows_from_an_estimate_follows_from_the_pooled_one():
    row = each_of("risk_difference").epi.pool()
    details = row.epi.tidy(details=True).iloc[-1]
    t = (details["estimate"] - 0.3) / details["std_error"]
    assert row["p_margin"][0] == pytest.approx(stats.t.cdf(t, details["df"]), rel=1e-5)
    before, after = each_of().epi.e_value().epi.pool(), each_of().epi.pool().epi.e_value()
    assert_frame_equal(undeclared(before), undeclared(after))


def test_other_groups_are_kept_and_separate_calls_pool_as_one_does():
    pooled = each_of(by=["region", "imputation"]).epi.pool()
    north = stack().query("region == 'north'")
    each = [
        own.epi.relative_risk(**CALLS["relative_risk"]).assign(k=k)
        for k, own in north.groupby("imputation")
    ]
    expected = pd.concat(each).epi.pool("k")[limits("rr_mh")]
    assert_close(pooled.query("region == 'north'")[limits("rr_mh")], expected)


def test_a_combined_result_keeps_its_names():
    parts = {"Crude": each_of(), "Adjusted": each_of("poisson_regression")}
    pooled_first = epiaccessor.combine({name: each.epi.pool() for name, each in parts.items()})
    assert str(epiaccessor.combine(parts).epi.pool().epi.table()) == str(pooled_first.epi.table())


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx", "parquet"])
def test_a_result_pools_and_shows_alike_after_it_was_saved(suffix, tmp_path):
    def saved(result):
        path = tmp_path / f"result.{suffix}"
        how = "excel" if suffix == "xlsx" else suffix
        options = {"double_precision": 15} if how == "json" else {"index": False}
        getattr(result, f"to_{how}")(path, **options)
        return getattr(pd, f"read_{how}")(path, **{"engine": "openpyxl"} if how == "excel" else {})

    each = each_of("subgroups")
    expected = str(each.epi.pool().epi.table())
    assert str(saved(each).epi.pool().epi.table()) == expected
    assert str(saved(each.epi.pool()).epi.table()) == expected


def test_a_users_column_stays_if_the_imputations_share_it():
    each = each_of().assign(cohort="north", run=np.arange(9))
    with pytest.warns(match="'run' differ between the imputations"):
        pooled = each.epi.pool()
    assert ("run" in pooled, set(pooled["cohort"])) == (False, {"north"})


def test_if_one_imputation_has_no_estimate_there_is_none():
    row = of_tables((9, 50, 2, 50), (10, 50, 1, 50), (11, 50, 0, 50)).epi.pool().iloc[0]
    assert row[[*limits("rr"), "p_value", "fmi"]].isna().all()
    assert "not pooled: an imputation has no finite estimate or error" in notes(row)


@pytest.mark.parametrize(("cases", "is_thin"), [(3, True), (4, False)])
def test_thin_data_get_a_note(cases, is_thin):
    row = of_tables((30, 100, cases, 100), (28, 100, cases + 2, 100)).epi.pool().iloc[0]
    assert ("thin data: Rubin's rules are only rough" in notes(row)) == is_thin


@pytest.mark.parametrize(("m", "are_few"), [(10, True), (14, False)])
def test_fewer_imputations_than_100_times_fmi_get_a_note(m, are_few):
    tables = [(40, 200, 20, 200), (37, 200, 22, 200)] * (m // 2)
    row = of_tables(*tables).epi.pool().iloc[0]
    assert 0.10 < row["fmi"] < 0.14
    assert ("fewer imputations than 100 times fmi" in row["note"]) == are_few


REFUSED = {
    "only describes people": lambda: kinds.result_of("table_one"),
    "holds none": lambda: stack(),
    "no rows": lambda: each_of()[:0],
    "has no 'imputation'. Run the analysis": lambda: kinds.result_of("levels"),
    "Did you mean over='.imp'": lambda: OF_MICE.epi.relative_risk("x", "y", by=".imp"),
    "pooled already": lambda: each_of().epi.pool(),
    "at least 2 imputations": lambda: each_of().query("imputation == 1"),
    "imputation 3 has none for .*'dose'": lambda: each_of()[:-1],
    "imputation 1 has 2 for": lambda: pd.concat([each_of(), each_of()]),
    "different numbers of rows": lambda: stack()[1:].epi.relative_risk(**PAIR, by="imputation"),
    "rounded or changed": lambda: each_of("poisson_regression").round(2),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_pooled_is_refused_with_the_reason(message):
    with pytest.raises(EpiError, match=message):
        REFUSED[message]().epi.pool()
