"""An analysis cannot accept an argument that it does not use. All the data is simulated."""

import inspect
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import epiaccessor
from epiaccessor import Survey
from epiaccessor.analyses.counted.pipeline import analyse_tables
from epiaccessor.analyses.odds_ratio import ANALYSIS, USES, estimate
from epiaccessor.analyses.public import public_analysis
from epiaccessor.command.flags import MEASURES
from epiaccessor.inputs.arguments import Arguments, Columns, Meanings, Options
from epiaccessor.inputs.arguments.uses import Option, Role, Uses
from tests.kinds import COHORT

FRAME = COHORT[:120].assign(
    n=np.arange(120) % 3 + 1,
    tick=np.where(np.arange(120) % 3, None, "x"),
    rare=1 * ((np.arange(120) % 9 == 0) & (COHORT["died"][:120] == 0)),
    left=np.where(COHORT["died"][:120], 1, np.arange(120) % 4 // 3 * 2),
)


def test_a_signature_with_an_undeclared_argument_cannot_be_defined():
    def odds_ratio(df, exposure, outcome, *, survey=None): ...

    with pytest.raises(TypeError, match=r"accepts \['survey'\], which its analysis does not use"):
        public_analysis(Uses(("exposure", "outcome"), ()))(odds_ratio)
    with pytest.raises(TypeError, match=r"declares \['by'\], which its signature lacks"):
        public_analysis(Uses(("exposure", "outcome", "survey", "by"), ()))(odds_ratio)


@pytest.mark.parametrize(
    "design", [{"survey": Survey("w")}, {"cluster": "home"}, {"covariates": "age"}]
)
def test_counts_refuse_a_design_even_if_it_is_declared_and_passed(design):
    uses = replace(USES, roles=(*USES.roles, *design))
    columns = Columns(exposure="smoker", outcome="died", **design)
    with pytest.raises(TypeError, match="needs an estimator on rows"):
        analyse_tables(
            replace(ANALYSIS, name="with_a_design", uses=uses),
            estimate,
            Arguments(FRAME, columns, Meanings(), Options()),
        )


# What each call needs, and for each shared argument a value that is not its default
NEEDS = {
    "exposure": ["smoker", "rare", "tick"],
    "columns": ["age", "district", "tick"],
    "outcome": "died",
    "subgroups": "sex",
    "modifier": "sex",
    "at": 45,
}
OWN_NEEDS = {
    "rate": {"time": "years", "outcome": ["died", "tick"]},
    "risk": {"outcome": ["died", "tick"]},
    "rate_ratio": {"time": "years"},
    "risk_at": {"time": "years"},
    "stratified": {"strata": "sex"},
    "table_one": {"by": "smoker"},
    "balance": {"covariates": "age"},
    "propensity_weighted": {"covariates": "age"},
}
CHANGES = {
    "exposure": "stroke",
    "columns": "age",
    "outcome": "stroke",
    "subgroups": "region",
    "modifier": "stroke",
    "median": "age",
    "time": "w",
    "strata": "region",
    "covariates": "w",
    "categorical": "district",
    "splines": "w",
    "cluster": "clinic",
    "survey": Survey("w"),
    "matched": "clinic",
    "effect": "odds_ratio",
    "margin": 0.5,
    "good_outcome": True,
    "by": "region",
    "weights": "n",
    "reference": {"smoker": 1},
    "case": {"died": 0},
    "competing": 2,
    "na_values": {"smoker": 1, "died": 0},
    "blank_as_no": True,
    "confidence": 0.8,
    "ci": "wald",
    "correction": 0.5,
    "test": "chi2",
    "p_adjust": "bonferroni",
    "poisson": False,
    "tolerance": 0.0,
    "target": "overlap",
}
# Some arguments matter only beside another.
BESIDE = {
    "categorical": {"covariates": "district"},
    "splines": {"covariates": "w"},
    "matched": {"effect": "odds_ratio"},
    "target": {"covariates": "age"},
    "p_adjust": {"outcome": ["died", "stroke"]},
    "poisson": {"strata": "region"},
    "tolerance": {"strata": "region"},
    "competing": {"outcome": "left", "case": 1, "competing": []},
    "ci": {"exposure": ["smoker", "rare"], "cluster": "district"},
}
PAIRS = [
    (call, name)
    for call in MEASURES
    for name in inspect.signature(getattr(epiaccessor, call)).parameters
    if name in CHANGES
]


def test_every_shared_argument_is_tried():
    assert {*get_args(Role), *get_args(Option)} - set(CHANGES) == {"progress"}


@pytest.mark.filterwarnings("ignore::epiaccessor.EpiWarning")
@pytest.mark.parametrize(("call", "name"), PAIRS)
def test_every_argument_changes_the_answer(call, name):
    function = getattr(epiaccessor, call)
    parameters = inspect.signature(function).parameters
    given = NEEDS | OWN_NEEDS.get(call, {}) | BESIDE.get(name, {})
    given = {key: value for key, value in given.items() if key in parameters}
    if call == "risk":  # which takes `at` only with `time`
        given.pop("at")
        given.pop("cluster", None)
        if name in ("time", "competing"):
            given |= {"time": "years", "at": 3 if name == "time" else 45}
    if call == "odds_ratio" and name == "ci":
        del given["cluster"]
    change = CHANGES[name]
    if call == "dose_response":  # whose exposure is a measurement, and so has no blanks to fill
        given |= {"exposure": ["age", "rare"]} | ({"outcome": "tick"} if "blank" in name else {})
        change = {"age": 40} if name == "reference" else change
    usual = function(FRAME, **given)
    changed = function(FRAME, **given | {name: change})

    def answer(result):
        """The figures alone. A name or an option that is only repeated does not count."""
        if name in ("median", "tolerance", "good_outcome"):  # which choose what is shown or noted
            return result.epi.summary().to_csv()
        repeated = ["confidence", "method_options"]
        figures = result.drop(columns=repeated, errors="ignore").select_dtypes("number")
        return pd.DataFrame(figures).round(10).to_csv(index=False)

    assert answer(changed) != answer(usual)
