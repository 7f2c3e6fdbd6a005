"""The interval that a table gives each adjusted risk, and the slopes of a multivariable model.

The expected values are from statsmodels on simulated data.
"""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.stats.proportion import proportion_confint

from benchmarks.study.claims import with_limits_of_risks
from epiaccessor import EpiError
from tests.kinds import COHORT
from tests.shown import table_text

CELLS = COHORT.groupby(["smoker", "dose", "died"]).size().reset_index(name="n")


def logistic(formula, weights):
    model = smf.glm(formula, CELLS, family=sm.families.Binomial(), freq_weights=weights)
    return model.fit(tol=1e-13)


def standardised(weights, level):
    predicted = logistic("died ~ smoker + dose", weights).predict(CELLS.assign(smoker=level))
    return np.average(predicted, weights=weights)


def weighted(weights, level):
    exposed = logistic("smoker ~ dose", weights).fittedvalues
    chance = exposed if level else 1 - exposed
    return np.average(CELLS["died"], weights=weights * (CELLS["smoker"] == level) / chance)


def with_error(estimator, level):
    """The infinitesimal jackknife, from the change that each kind of person makes to the risk."""
    people = CELLS["n"].to_numpy(float)
    steps = 0.01 * np.eye(len(people))
    slopes = [estimator(people + x, level) - estimator(people - x, level) for x in steps]
    return estimator(people, level), np.sqrt(people @ (np.array(slopes) / 0.02) ** 2)


@pytest.mark.parametrize(("side", "level"), [("exposed", 1), ("unexposed", 0)])
@pytest.mark.parametrize(
    ("call", "ending", "estimator"),
    [
        ("standardized", "std", standardised),
        ("risk_difference", "std", standardised),
        ("propensity_weighted", "ipw", weighted),
    ],
)
def test_each_risk_has_walds_or_wilsons_limits(call, ending, estimator, side, level):
    risk, error = with_error(estimator, level)
    size = risk * (1 - risk) / error**2
    name = f"risk_{side}_{ending}"
    for ci, method in ("wald", "normal"), ("auto", "wilson"):
        result = getattr(COHORT.epi, call)(
            "smoker", "died", covariates="dose", ci=ci, confidence=0.9
        )
        saved = pd.read_csv(io.StringIO(result.to_csv()))
        low, high = with_limits_of_risks(saved)[[f"{name}_low", f"{name}_high"]].iloc[0]
        expected = proportion_confint(risk * size, size, 0.1, method)
        # By default a weighted arm's size is capped at Kish's, which is here a little smaller.
        tolerance = 1e-3 if (ending, ci) == ("ipw", "auto") else 1e-5
        assert (low, high) == pytest.approx(expected, rel=tolerance)
        assert f"{risk:.1%} ({low:.1%} to {high:.1%})" in table_text(result)[0][0]
        assert f"{name}_low" not in result


def test_a_standardised_risk_in_few_clusters_has_the_small_sample_correction():
    """With a covariate that bears on nothing, it is nearly as wide as `risk` makes that arm's."""
    frame = COHORT.assign(site=COHORT["clinic"].clip(upper=7), x=COHORT["clinic"] % 2)
    adjusted = frame.epi.standardized("x", "died", covariates="sex", cluster="site")
    limits = with_limits_of_risks(adjusted).iloc[0]
    width = limits["risk_exposed_std_high"] - limits["risk_exposed_std_low"]
    widths = []
    for ci in "auto", "wald":
        arm = frame.epi.risk("died", by="x", cluster="site", ci=ci).iloc[1]
        widths.append(arm["risk_high"] - arm["risk_low"])
    assert width == pytest.approx(widths[0], rel=0.1)
    assert width > 1.3 * widths[1]


VARIABLES = ["smoker", "age", "region", "w"]


@pytest.mark.parametrize("time", [None, "years"])
def test_a_measurement_in_a_multivariable_model_has_statsmodels_slope(time):
    people = COHORT.dropna()
    result = people.epi.poisson_regression(VARIABLES, "died", covariates=VARIABLES, time=time)
    options = {"family": sm.families.Poisson(), "exposure": people[time] if time else None}
    fit = smf.glm("died ~ smoker + age + region + w", people, **options).fit(cov_type="HC0")
    terms = ["smoker", "age", "region[T.north]", "region[T.west]", "w"]
    name = "irr_poisson" if time else "rr_poisson"
    assert result["level"].tolist() == ["1", "per 1", "north", "west", "per 1"]
    assert result[name].to_numpy() == pytest.approx(np.exp(fit.params[terms]))
    assert result[f"{name}_low"].to_numpy() == pytest.approx(np.exp(fit.conf_int()[0][terms]))
    assert result["q_value"].to_numpy() == pytest.approx(
        sm.stats.fdrcorrection(fit.pvalues[terms])[1]
    )
    slopes = result.query("level == 'per 1'")
    assert slopes["cases"].tolist() == [people["died"].sum()] * 2
    assert slopes["cases_exposed"].isna().all()


def test_only_a_covariate_of_over_20_values_gets_a_slope():
    frame = COHORT.assign(twenty=COHORT["home"] % 20, more=COHORT["home"] % 21)
    usual = list(frame.epi.poisson_regression("smoker", "died", covariates="age"))
    levels = frame.epi.poisson_regression("twenty", "died", covariates=["twenty", "age"])
    assert (len(levels), list(levels)) == (19, usual)
    both = {"covariates": ["more", "age"]}
    assert len(frame.epi.poisson_regression("more", "died", **both)) == 1
    assert len(frame.epi.poisson_regression("more", "died", na_values=20, **both)) == 19
    for options in {"covariates": "age"}, both | {"categorical": "more"}:
        with pytest.raises(EpiError, match="more than 20 levels"):
            frame.epi.poisson_regression("more", "died", **options)
