"""One result of each kind, from the trial and from simulated data, and some stacks of them."""

from functools import cache

import numpy as np
import pandas as pd

from epiaccessor import Survey, relative_risk_from_counts
from epiaccessor.datasets import case_control, cohort, outbreak, tolbutamide
from tests.helpers import counted, people

DINNER, TRIAL = outbreak(), tolbutamide()


def _simulate(n=900):
    random = np.random.RandomState(1)  # which gives the same numbers in every version of NumPy
    age, dose = random.uniform(30, 70, n).round(1), random.randint(0, 3, n)
    smoker = 1 * (random.random_sample(n) < age / 120)
    risk = 0.1 * (age / 40) * (1 + smoker) * (1 + dose / 4)
    return pd.DataFrame(
        {
            "smoker": smoker,
            "dose": dose,
            "died": 1 * (random.random_sample(n) < risk),
            "stroke": 1 * (random.random_sample(n) < 0.1),
            "age": np.where(np.arange(n) % 50 == 0, np.nan, age),
            "sex": random.choice(["female", "male"], n),
            "region": random.choice(["east", "north", "west"], n),
            "years": random.uniform(20, 60, n).round(2),
            "home": np.arange(n) % 150,
            "clinic": np.arange(n) % 12,
            "district": np.arange(n) % 5,
            "w": random.uniform(1, 4, n).round(2),
        }
    )


COHORT = _simulate()
DESIGN = Survey("w", psu="home", strata="district")
ADJUSTED = {"covariates": ["age", "sex"]}
# Simulated strata in which Mantel-Haenszel's estimate and Poisson regression's lie far apart.
UNEVEN = counted((18, 20, 10, 200), (10, 200, 18, 20), (30, 40, 10, 400))
THIN = people((9, 10, 4, 12), (0, 6, 0, 7), (3, 4, 0, 9))
NEARLY_ALL_ILL = people((6, 6, 100, 150), (5, 6, 100, 150))
STROKE = {"time": "years", "case": "stroke", "competing": "died"}
FOODS = ["tiramisu", "coffee", "rice"]

# Each is the result of one call.
SINGLE = {
    "screen": lambda: DINNER.drop(columns="sitting").epi.relative_risk(outcome="ill"),
    "mantel_haenszel": lambda: DINNER.epi.relative_risk(FOODS, "ill", strata="tiramisu"),
    "levels": lambda: TRIAL.epi.relative_risk("treatment", "died", strata="age", confidence=0.975),
    "groups": lambda: COHORT.epi.relative_risk(["smoker", "dose"], ["died", "stroke"], by="sex"),
    "check_disagrees": lambda: UNEVEN.epi.relative_risk("x", "y", strata="s", weights="n"),
    "thin": lambda: THIN.epi.relative_risk("x", "y", by="s"),
    "options": lambda: DINNER.epi.relative_risk(
        FOODS, "ill", ci="score", test="exact", p_adjust="holm"
    ),
    "corrected": lambda: relative_risk_from_counts([8, 43], 54, [0, 3], 21, correction=0.5),
    "e_value": lambda: COHORT.epi.relative_risk("smoker", "died", strata="sex").epi.e_value(),
    "difference": lambda: COHORT.epi.risk_difference(["smoker", "dose"], "died", strata="sex"),
    "odds": lambda: COHORT.epi.odds_ratio("smoker", "died", strata=["sex", "region"]),
    "fractions": lambda: DINNER.epi.attributable_fraction(["tiramisu", "rice", "beer"], "ill"),
    "adjusted_fractions": lambda: DINNER.epi.attributable_fraction(FOODS, "ill", strata="sitting"),
    "rates": lambda: COHORT.epi.rate_ratio(["smoker", "dose"], "died", time="years", strata="sex"),
    "stratified": lambda: COHORT.epi.stratified("smoker", "died", strata=["sex", "region"]),
    "crude_fit": lambda: TRIAL.epi.poisson_regression("treatment", "died"),
    "regression": lambda: COHORT.epi.poisson_regression(["smoker", "dose"], "died", **ADJUSTED),
    "clusters": lambda: COHORT.epi.poisson_regression("smoker", "died", cluster="clinic"),
    "survey": lambda: COHORT.epi.poisson_regression("smoker", "died", survey=DESIGN, **ADJUSTED),
    "rate_regression": lambda: COHORT.epi.poisson_regression(
        "smoker", "died", time="years", cluster="home", **ADJUSTED
    ),
    "standardized": lambda: COHORT.epi.standardized(["smoker", "dose"], "died", **ADJUSTED),
    "trend": lambda: COHORT.epi.trend(["dose", "age"], "died", per={"age": "sd"}, strata="sex"),
    "adjusted_trend": lambda: COHORT.epi.trend("dose", "died", **ADJUSTED),
    "subgroups": lambda: COHORT.epi.subgroups("smoker", "died", subgroups=["sex", "region"]),
    "adjusted_subgroups": lambda: COHORT.epi.subgroups(
        "smoker", "died", subgroups=["sex", "region"], covariates="sex"
    ),
    "interaction": lambda: DINNER.epi.interaction(["coffee", "rice"], "ill", modifier="tiramisu"),
}
# These came after 0.2.0, so no saved result lacks its `epi_` column.
LATER = {
    "risks": lambda: COHORT.epi.risk(["died", "stroke"], by="sex"),
    "prevalences": lambda: COHORT.epi.risk("smoker", by="region", survey=DESIGN),
    "risk_in_clusters": lambda: COHORT.assign(site=COHORT["home"].clip(upper=30)).epi.risk(
        "died", cluster="site"
    ),
    "single_rates": lambda: COHORT.epi.rate("died", time="years", by="dose"),
    "ratio_with_model": lambda: COHORT.epi.relative_risk(["smoker", "dose"], "died", **ADJUSTED),
    "ratio_in_survey": lambda: COHORT.epi.relative_risk("smoker", "died", survey=DESIGN),
    "difference_with_model": lambda: COHORT.epi.risk_difference(
        "smoker", "died", cluster="home", **ADJUSTED
    ),
    "rates_with_model": lambda: COHORT.epi.rate_ratio("smoker", "died", time="years", **ADJUSTED),
    "weighted": lambda: COHORT.epi.propensity_weighted("smoker", ["died", "stroke"], **ADJUSTED),
    "weighted_thin": lambda: COHORT[:60].epi.propensity_weighted(
        "sex", "died", covariates="age", target="overlap", reference="male"
    ),
    "censored": lambda: COHORT.epi.risk_at("dose", "died", time="years", at=40, cluster="clinic"),
    "competing": lambda: cohort()[:400].epi.risk_at("treated", "status", at=[0.5, 5, 10], **STROKE),
    "censored_and_weighted": lambda: cohort().epi.risk_at(
        "treated", "status", at=5, target="exposed", **STROKE, **ADJUSTED
    ),
    "thin_strata": lambda: THIN.epi.relative_risk("x", "y", strata="s"),
    "thin_fractions": lambda: THIN.epi.attributable_fraction("x", "y", strata="s"),
    "thin_model": lambda: COHORT[:50].epi.risk_difference(["smoker", "dose"], "died", **ADJUSTED),
    "nearly_all_ill": lambda: NEARLY_ALL_ILL.epi.poisson_regression("x", "y", covariates="s"),
    "thin_subgroups": lambda: COHORT[:150].epi.subgroups(
        "smoker", "died", subgroups="region", covariates="age"
    ),
}
SINGLE |= LATER
SUBSET = Survey("w", psu="clinic", strata="half", subset="older")
SAMPLED = COHORT.assign(half=COHORT["clinic"] % 2, older=COHORT["age"] > 40)
YEARS = {"time": "years"}
# Simulated: six exposed clusters with no case or one, against cases that lie in two of six.
RARE = people(*[(0, 100, 0, 0)] * 6, *[(0, 0, cases, 100) for cases in (0, 0, 0, 0, 2, 22)])
RARE["once"] = RARE["y"] | (RARE.index == 0)
CASES = case_control()
HABITS = ["smoking", "dyes", "family_history"]
ODDS = {"effect": "odds_ratio"}
# Simulated: six pairs in which only the case is exposed, two that agree, and a case alone.
PAIRS = pd.DataFrame(
    {"set": np.arange(17) // 2, "y": 1 - np.arange(17) % 2, "x": [1, 0] * 6 + [1, 1, 0, 0, 1]}
)


@cache
def imputed():
    """A tenth of the answers on smoking are lost, and a fiftieth of the ages."""
    incomplete = COHORT.assign(smoker=COHORT["smoker"].mask(COHORT.index % 10 == 3))
    return incomplete.epi.impute(["smoker", "died", "age", "sex", "years"], m=10)


EACH = {"by": "imputation"}
# Release 0.4.0 was the first to make these.
SINCE_0_4 = {
    "rare_in_clusters": lambda: RARE.epi.relative_risk("x", ["y", "once"], cluster="s"),
    "rare_difference": lambda: RARE.epi.risk_difference("x", ["y", "once"], cluster="s"),
    "few_cases": lambda: people((1, 20, 9, 30)).epi.risk("y", by="x"),
    "one_incidence": lambda: cohort().epi.risk("status", at=[2, 5], by="sex", **STROKE),
    "rate_in_survey": lambda: SAMPLED.epi.rate("died", by="sex", survey=SUBSET, **YEARS),
    "censored_survey": lambda: SAMPLED.epi.risk_at(
        "smoker", "died", at=40, covariates="age", strata="sex", survey=SUBSET, **YEARS
    ),
    "trend_of_rates": lambda: COHORT.epi.trend("age", "died", per=10, covariates="sex", **YEARS),
    "subgroups_of_rates": lambda: COHORT.epi.subgroups("smoker", "died", subgroups="sex", **YEARS),
    "interaction_of_rates": lambda: COHORT.epi.interaction(
        "smoker", "died", modifier="sex", reference={"sex": "male"}, **YEARS
    ),
    "logistic": lambda: CASES.epi.odds_ratio(HABITS, "status", covariates=["age", "sex"]),
    "conditional": lambda: CASES.epi.odds_ratio(HABITS, "status", covariates=HABITS, matched="set"),
    "separated_pairs": lambda: PAIRS.epi.odds_ratio("x", "y", matched="set"),
    "outweighed": lambda: people((1, 3, 5, 300), (0, 1, 2, 200)).epi.odds_ratio(
        "x", "y", covariates="s"
    ),
    "odds_in_survey": lambda: COHORT.epi.odds_ratio("dose", "died", survey=DESIGN, **ADJUSTED),
    "odds_in_clusters": lambda: RARE.epi.odds_ratio("x", ["y", "once"], cluster="s"),
    "trend_of_odds": lambda: CASES.epi.trend("smoking", "status", matched="set", **ODDS),
    "subgroups_of_odds": lambda: CASES.epi.subgroups(
        "family_history", "status", subgroups="sex", covariates="age", **ODDS
    ),
    "non_inferior": lambda: people((170, 200, 174, 200)).epi.risk_difference(
        "x", "y", margin=-0.1, good_outcome=True
    ),
    "equivalent": lambda: COHORT.epi.relative_risk(
        "smoker", ["died", "stroke"], margin=(0.5, 2), **ADJUSTED
    ),
    "skewed_margin": lambda: people((0, 60, 2, 30)).epi.relative_risk("x", "y", margin=1.1),
    "splines": lambda: COHORT.epi.relative_risk(
        "smoker", "died", covariates=["age", "years", "sex"], splines={"age": 4, "years": 3}
    ),
    "curve": lambda: COHORT.epi.dose_response("age", "died", covariates=["sex", "smoker"]),
    "curves_of_rates": lambda: COHORT.epi.dose_response(
        "age", "died", reference=50, at=[40, 60, 75], by="sex", cluster="clinic", **YEARS
    ),
    "curve_of_odds": lambda: CASES.epi.dose_response("age", "status", knots=3, at=[55, 75], **ODDS),
    "pooled": lambda: imputed().epi.relative_risk("smoker", "died", **ADJUSTED, **EACH).epi.pool(),
    "pooled_risks": lambda: imputed().epi.risk("smoker", by=["imputation", "sex"]).epi.pool(),
    "pooled_subgroups": lambda: (
        imputed().epi.subgroups("smoker", "died", subgroups="sex", **EACH).epi.pool()
    ),
    "pooled_curve": lambda: (
        imputed().epi.dose_response("age", "died", at=[40, 60], **EACH).epi.pool()
    ),
}
SINGLE |= SINCE_0_4
# These describe people, and have no estimates.
DESCRIPTIONS = {
    "table_one": lambda: COHORT.epi.table_one(["age", "sex", "smoker"], by="died", median="age"),
    "weighted_table_one": lambda: COHORT.epi.table_one(["age", "region"], by="sex", survey=DESIGN),
    "balance": lambda: COHORT.epi.balance("smoker", covariates=["age", "region"], target="overlap"),
}


@cache
def _kept(kind):
    return (SINGLE | DESCRIPTIONS)[kind]()


def result_of(kind):
    return STACKED[kind]() if kind in STACKED else _kept(kind).copy()


def _crude(**options):
    return COHORT.epi.relative_risk(["smoker", "dose"], "died", **options)


STACKED = {
    "crude_beside_adjusted": lambda: pd.concat(
        [_crude(), result_of("regression"), result_of("adjusted_trend")]
    ),
    "ratio_beside_difference": lambda: _crude().merge(
        COHORT.epi.risk_difference(["smoker", "dose"], "died")
    ),
    "everyone_and_groups": lambda: pd.concat([_crude(), _crude(by="sex"), _crude(by="region")]),
}
KINDS = [*SINGLE, *STACKED]
RELEASED = [kind for kind in KINDS if kind not in LATER | SINCE_0_4]
