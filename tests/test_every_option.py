"""Every analysis, with every option: it works, or its refusal gives the reason."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import epiaccessor
from epiaccessor import EpiError, Survey
from epiaccessor.command.flags import MEASURES, PARAMETERS
from epiaccessor.command.main import main
from tests.helpers import from_r

FRAME = from_r("survey_follow_up").assign(
    home=lambda f: 10 * f["stratum"] + f["psu"],
    n=lambda f: 1 + f.index % 2,
    code=lambda f: f["psu"],
)
PREPARATIONS = "exclude", "indicators", "impute"
ANALYSES = [name for name in PARAMETERS if "df" in PARAMETERS[name] and name not in PREPARATIONS]
FOLLOW_UP = {"time": "time", "at": 4}
NEEDS = {
    "rate": {"time": "time"},
    "rate_ratio": {"time": "time"},
    "risk_at": FOLLOW_UP,
    "incidence_plot": FOLLOW_UP,
    "propensity_weighted": {"covariates": "age"},
    "balance": {"covariates": "age"},
    "dose_response": {"exposure": "age"},
    "stratified": {"strata": "m"},
    "subgroups": {"subgroups": "m"},
    "interaction": {"modifier": "m"},
    "table_one": {"columns": ["age", "code"], "by": "m"},
}
# Each option's values, with any other arguments without which it has no meaning
OPTIONS = [
    ("exposure", "m", {}),
    ("outcome", "adult", {}),
    ("strata", "site", {}),
    ("covariates", "code", {}),
    ("categorical", "code", {"covariates": "code"}),
    ("splines", "w", {"covariates": "w"}),
    ("knots", 3, {}),
    ("cluster", "home", {}),
    ("survey", Survey("w", "psu", "stratum"), {}),
    ("survey", Survey("w", "psu", "stratum", subset="adult"), {}),
    ("matched", "home", {"effect": "odds_ratio"}),
    ("effect", "odds_ratio", {}),
    ("margin", 0.5, {}),
    ("good_outcome", True, {}),
    ("by", "adult", {}),
    ("weights", "n", {}),
    ("time", "time", {"at": 4}),
    ("at", 2, FOLLOW_UP),
    ("competing", 2, {"outcome": "status", "case": 1, **FOLLOW_UP}),
    ("target", "overlap", {"covariates": "age"}),
    ("subgroups", "site", {}),
    ("modifier", "adult", {}),
    ("per", 2, {}),
    ("columns", "age", {}),
    ("median", "age", {}),
    ("reference", 1, {}),
    ("case", 0, {}),
    ("confidence", 0.9, {}),
    *[("ci", ci, {}) for ci in ("wald", "score", "scas", "mn", "exact")],
    ("test", "exact", {}),
    ("correction", 0.5, {}),
    ("p_adjust", "holm", {}),
    ("poisson", False, {"strata": "site"}),
    ("tolerance", 0.2, {"strata": "site"}),
    ("progress", False, {}),
    ("na_values", 9, {}),
    ("blank_as_no", True, {}),
]
# These options have nothing to change in this frame.
IDLE = {"progress", "na_values", "blank_as_no", "correction", "tolerance"}


def run(name, **arguments):
    usual = {"exposure": "x", "outcome": "y"}
    usual = {role: column for role, column in usual.items() if role in PARAMETERS[name]}
    result = getattr(epiaccessor, name)(FRAME, **usual | NEEDS.get(name, {}) | arguments)
    if name != "incidence_plot":
        return result
    plt.close(result.figure)
    figures = [line.get_xydata() for line in result.lines]
    figures += [band.get_paths()[0].vertices for band in result.collections]
    return pd.DataFrame(np.vstack(figures)).assign(note=str(result.get_legend().get_texts()))


def test_the_list_has_every_option():
    accepted = set().union(*(PARAMETERS[name] for name in ANALYSES))
    of_displays = {"df", "ax", "labels", "time_unit"}
    assert accepted - of_displays == {option for option, _, _ in OPTIONS}


@pytest.mark.filterwarnings("ignore::epiaccessor.EpiWarning")
@pytest.mark.parametrize("name", ANALYSES)
def test_each_option_works_or_is_refused_with_a_reason(name, snapshot):
    refusals = []
    for option, value, others in OPTIONS:
        is_accepted = option in PARAMETERS[name]
        others = {key: x for key, x in others.items() if is_accepted and key in PARAMETERS[name]}
        try:
            result = run(name, **others | {option: value})
        except EpiError as error:
            refusals.append((option, reason_in(str(error))))
            continue
        if name not in ("crosstab", "incidence_plot"):
            assert str(result.epi.table())
        if option in IDLE or NEEDS.get(name, {}).get(option) == value:
            continue
        without = {"time": {}, "competing": others | {"competing": []}}.get(option, others)
        assert not result.equals(run(name, **without)), f"{option} changed nothing"
    assert all(len(reason.split()) >= 6 for _, reason in refusals)
    assert "\n".join(dict.fromkeys(map(": ".join, refusals))) == snapshot


def reason_in(message):
    """Leave out the refusal itself, and the ways out."""
    return re.sub(r"^\w+ has no \S+ |That belongs to .*|Choose from [^.]*\. ", "", message).strip()


DESIGN = "--survey-weights w --psu psu --survey-strata stratum --subset adult"
SURVEY = {"survey": Survey("w", "psu", "stratum", subset="adult")}
TIMED = {"time": "time"}
COMMANDS = [
    ("risk_at", f"--time time --at 4 --strata site {DESIGN}", {"strata": "site", **SURVEY}),
    (
        "propensity_weighted",
        f"--covariates age --strata site {DESIGN}",
        {"strata": "site", **SURVEY},
    ),
    ("balance", f"--covariates age --strata site {DESIGN}", {"strata": "site", **SURVEY}),
    ("rate", f"--time time {DESIGN}", SURVEY),
    ("rate", "--time time --cluster home --ci wald", {"cluster": "home", "ci": "wald"}),
    ("trend", "--time time --per 2", {"per": 2, **TIMED}),
    ("subgroups", "--time time --subgroups m --per 1000", TIMED),
    ("interaction", "--time time --modifier m", TIMED),
    ("risk", "--time time --at 4 --competing", {"competing": [], **FOLLOW_UP}),
    ("risk", "--ci exact", {"ci": "exact"}),
    ("odds_ratio", "--covariates age --matched home", {"covariates": "age", "matched": "home"}),
    ("odds_ratio", f"--covariates age {DESIGN}", {"covariates": "age", **SURVEY}),
    ("trend", "--effect odds_ratio", {"effect": "odds_ratio"}),
    ("subgroups", "--subgroups m --effect odds_ratio", {"effect": "odds_ratio"}),
    ("standardized", "--covariates age --splines age", {"covariates": "age", "splines": "age"}),
    ("trend", "--covariates age --splines age=3", {"covariates": "age", "splines": {"age": 3}}),
    (
        "dose_response",
        "--exposure time --knots 1 2 3.5 --reference 1 --at 2 3",
        {"exposure": ["x", "time"], "knots": [1, 2, 3.5], "reference": 1, "at": [2, 3]},
    ),
    ("relative_risk", "--margin 0.8 1.25", {"margin": (0.8, 1.25)}),
    ("relative_risk", "--ci mn", {"ci": "mn"}),
    ("risk_difference", "--margin -0.1 --good-outcome", {"margin": -0.1, "good_outcome": True}),
]


@pytest.mark.parametrize(("name", "flags", "arguments"), COMMANDS)
def test_the_command_has_the_options(name, flags, arguments, tmp_path, capsys):
    assert name in MEASURES
    FRAME.to_csv(tmp_path / "people.csv", index=False)
    roles = [
        f"--{role} {x}"
        for role, x in [("exposure", "x"), ("outcome", "y")]
        if role in PARAMETERS[name]
    ]
    flags = " ".join([*roles, f"--measure {name}", flags]).split()
    files = [str(tmp_path / "people.csv"), "--output", str(tmp_path / "result.csv")]
    assert main([*files, *flags]) == 0
    assert "CI" in capsys.readouterr().out or name == "balance"
    expected = run(name, **arguments).select_dtypes("number")
    saved = pd.read_csv(tmp_path / "result.csv")[list(expected)]
    pd.testing.assert_frame_equal(saved, expected, check_dtype=False)
