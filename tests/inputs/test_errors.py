"""Each error names the argument, the value and the fix."""

import sys

import numpy as np
import pandas as pd
import pytest

import epiaccessor
from epiaccessor import EpiError
from tests.helpers import cohort

FRAME = cohort().assign(tiramisu=1, rr=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exposure": "Tiramsu"}, "exposure='Tiramsu' is not a column. Did you mean 'tiramisu'"),
        ({"strata": "qqq"}, "strata='qqq' is not a column. Choose from 'x0'"),
        ({"na_values": {"tiramsu": 9}}, "na_values='tiramsu' is not a column"),
        ({"outcome": None}, "outcome= is required"),
        ({"exposure": []}, "no column to analyse"),
        ({"exposure": ["x0", "x0"]}, "'x0' more than once"),
        ({"exposure": FRAME["x0"]}, "takes column names, not a Series"),
        ({"exposure": [["x0"]]}, "takes column names, not a list"),
        ({"exposure": ["x0", "y"]}, "outcome='y' is also given in exposure="),
        ({"strata": "y"}, "outcome='y' is also given in strata="),
        ({"by": "y"}, "outcome='y' is also given in by="),
        ({"weights": "y"}, "outcome='y' is also given in weights="),
        ({"weights": ["s", "x1"]}, "weights= takes one column"),
        ({"by": "rr"}, "by='rr' is also the name of a result column. Rename"),
        ({"reference": [0, 1]}, "reference= takes one value"),
        ({"case": []}, "names no value"),
        ({"confidence": 95}, "confidence=95 must be a proportion.*confidence=0.95"),
        ({"confidence": 1}, "confidence=1 must"),
        ({"confidence": "0.9"}, "confidence='0.9' must"),
        ({"correction": -1}, "correction=-1 must"),
        ({"correction": True}, "correction=True must.*0.5"),
        ({"tolerance": np.nan}, "tolerance=nan must"),
        ({"ci": "mid-p"}, "ci='mid-p' is not an option.*'score'"),
        ({"ci": "exact"}, "has no ci='exact'.*'score'.*single binomial risk"),
        ({"test": "fisher"}, "test='fisher' is not an option.*'exact'"),
        ({"poisson": True}, "poisson=True is not an option"),
        ({"p_adjust": "BH"}, "p_adjust='BH' is not an option.*'fdr_bh'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(EpiError, match=message):
        FRAME.epi.relative_risk(**{"exposure": "x0", "outcome": "y"} | arguments)


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        (-2, "holds -2, but .* cannot be negative"),
        (np.inf, "infinite"),
        (np.nan, "is missing in 1 row"),
        (1.5, "fractional value 1.5.*Survey .* another variance"),
        ("three", "must hold numbers, but holds 'three'"),
        (1e16, "counted exactly"),
    ],
)
def test_bad_weights(weight, message):
    with pytest.raises(EpiError, match=message):
        FRAME.assign(w=[weight] + [1] * 399).epi.relative_risk("x0", "y", weights="w")


def test_a_duplicated_column_name_matters_only_if_it_is_used():
    frame = pd.concat([FRAME, FRAME["x1"]], axis=1)
    with pytest.raises(EpiError, match="'x1' is duplicated.*Rename"):
        frame.epi.relative_risk("x1", "y")
    assert frame.epi.relative_risk("x2", "y").equals(FRAME.epi.relative_risk("x2", "y"))


@pytest.mark.parametrize("frame", [FRAME.iloc[:0], FRAME.assign(s=0)])
def test_an_empty_frame(frame):
    with pytest.raises(EpiError, match="The frame is empty"):
        frame.epi.relative_risk("x0", "y", weights="s", by="g")


@pytest.mark.parametrize("role", ["exposure", "outcome", "by"])
def test_a_column_of_lists(role):
    arguments = {"exposure": "x0", "outcome": "y", role: "items"}
    with pytest.raises(EpiError, match=f"{role}='items' holds lists"):
        FRAME.assign(items=[[1]] * 400).epi.relative_risk(**arguments)


def test_something_other_than_a_frame():
    with pytest.raises(EpiError, match="Expected a pandas DataFrame"):
        epiaccessor.relative_risk({"x": [1]}, "x", "y")


@pytest.mark.parametrize(
    ("role", "message"), [("by", "limit is 10,000,000"), ("strata", "limit is 4 GB")]
)
def test_too_large_a_request_is_refused_before_counting(role, message):
    view = np.broadcast_to(False, (500_000, 5000))  # takes no memory
    frame = pd.DataFrame(view, copy=False)
    frame["id"], frame["y"] = np.arange(len(frame)), True
    with pytest.raises(EpiError, match=message):
        frame.epi.relative_risk(outcome="y", **{role: "id"})


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(EpiError, match=r'pip install "epiaccessor\[plot\]"') as caught:
        FRAME.epi.relative_risk("x0", "y").epi.forest_plot()
    assert isinstance(caught.value, ImportError)
    assert isinstance(caught.value, ValueError)
