"""A slip gets advice that names what was meant, and that works where it is read."""

import ast
import re
import shlex
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow.dataset as ds
import pytest

import epiaccessor
from epiaccessor import EpiError, Survey
from epiaccessor.command import flags
from epiaccessor.command.main import main
from tests.kinds import TRIAL, result_of

PAIR = {"exposure": "treatment", "outcome": "died"}


@pytest.mark.parametrize(
    ("call", "keyword", "advice"),
    [
        ("relative_risk", "adjust", "Did you mean covariates= or strata=?"),
        ("relative_risk", "confounders", "Did you mean covariates= or strata=?"),
        ("propensity_weighted", "adjust_for", "Did you mean covariates= or strata=?"),
        ("crosstab", "confounders", "Did you mean strata=?"),
        ("risk", "adjust", "That is called covariates=, and belongs to balance, "),
        ("relative_risk", "alpha", "Did you mean confidence=?"),
        ("relative_risk", "padjust", "Did you mean p_adjust=?"),
    ],
)
def test_another_programs_keyword_is_answered_with_ours(call, keyword, advice):
    with pytest.raises(TypeError, match=re.escape(f"{call} has no {keyword}=. {advice}")):
        getattr(TRIAL.epi, call)(**{keyword: "age"})


@pytest.mark.parametrize(
    "name", ["summary", "interpret", "tidy", "e_value", "combine", "sample_size"]
)
def test_every_other_call_explains_a_keyword_too(name):
    with pytest.raises(EpiError, match=f"{name} has no title=. That belongs to report, table"):
        getattr(epiaccessor, name)(result_of("levels"), title="Deaths")


@pytest.mark.parametrize(
    ("owner", "name", "advice"),
    [
        (TRIAL.epi, "risk_ratio", "Did you mean relative_risk?"),
        (TRIAL.epi, "RR", "Did you mean relative_risk?"),
        (TRIAL.epi, "standardised", "Did you mean standardized?"),
        (TRIAL.epi, "combine", "Did you mean the function epiaccessor.combine?"),
        (TRIAL.epi, "cox", "For a list of the calls, print(df.epi)."),
        (epiaccessor, "risk_ratio", "Did you mean relative_risk?"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_an_unknown_call_is_answered_with_ours(owner, name, advice):
    assert not hasattr(owner, name)
    with pytest.raises(AttributeError, match=re.escape(advice)):
        getattr(owner, name)


@pytest.mark.parametrize("frame", [TRIAL, pl.from_pandas(TRIAL)], ids=["pandas", "Polars"])
@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"exposure": pl.col("treatment")}, "exposure='treatment'"),
        ({"outcome": pl.col("died") == 1}, "outcome='x'"),
        ({"strata": [pl.col("age")]}, "strata='age'"),
        ({"by": ("treatment", pl.col("age"))}, "by='age'"),
        ({"weights": ds.field("age")}, "weights='age'"),
        ({"covariates": pl.selectors.numeric()}, "covariates='x'"),
        ({"blank_as_no": pl.col("died")}, "blank_as_no='died'"),
    ],
)
def test_an_expression_is_answered_with_the_plain_name(frame, options, advice):
    with pytest.raises(EpiError, match=f"plain column names, not an expression. Write {advice}"):
        epiaccessor.relative_risk(frame, **PAIR | options)


def test_an_expression_in_a_survey_is_refused_and_a_series_of_names_is_not():
    with pytest.raises(EpiError, match="not an expression"):
        TRIAL.epi.relative_risk(**PAIR, survey=Survey(pl.col("age")))
    assert len(TRIAL.epi.relative_risk(pl.Series(["treatment", "age"]), "died")) == 2


@pytest.fixture
def run(tmp_path, capsys):
    def run(line, frame=TRIAL):
        frame.to_csv(tmp_path / "in.csv", index=False)
        return main([str(tmp_path / "in.csv"), *shlex.split(line)]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("flag", "advice"),
    [
        ("--adjust age", "Did you mean --covariates or --strata?"),
        ("--measure risk_ratio", "Did you mean --measure relative_risk?"),
        ("--nonsense", "See epiaccessor --help."),
    ],
)
def test_another_programs_flag_is_answered_with_ours(run, flag, advice):
    assert run(f"--outcome died {flag}")[2].endswith(f". {advice}\n")


def test_the_advice_on_a_group_with_a_results_name_works_in_a_shell(run):
    frame = TRIAL.rename(columns={"age": "case"})
    line = "--outcome died --measure risk"
    (advice,) = re.findall(r"Write (--by \w+)", run(f"{line} --by case", frame)[2])
    status, out, _ = run(f"{line} {advice}", frame)
    assert (status, "Case: 55+" in out, "38/183" in out) == (0, True, True)
    assert "Rename it in the file." in run(f"{line} --by case", frame.assign(Case=1))[2]
    with pytest.raises(EpiError, match=r"df.rename\(columns=\{'case': 'case_group'\}\)"):
        frame.epi.risk("died", by="case")


def messages_in(path):
    """Every text of several words in a module, but for docstrings, with 'x' for each value."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    parts = [x.value for x in nodes if isinstance(x, ast.Expr)]
    parts += [part for x in nodes if isinstance(x, ast.JoinedStr) for part in x.values]
    for node in set(nodes) - set(parts):
        if isinstance(node, ast.JoinedStr):
            yield "".join(x.value if isinstance(x, ast.Constant) else "'x'" for x in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


# The beginnings of the messages that only a caller in Python can meet
ONLY_IN_PYTHON = (
    "The Series have different indexes",
    "survey= takes a Survey",
    "'x' needs the rows in memory",
    ", or adjust for categories",
    "'x' Rename it first",
    "The mask for",
    "pool needs estimates with standard errors, and this frame",
    "This result is pooled already",
    "The column of 'x' must hold dates",
)


def test_no_message_of_an_analysis_gives_a_shell_advice_in_python():
    package = Path(epiaccessor.__file__).parent
    paths = [package / "limits.py", package / "notes.py"]
    for folder in "inputs", "counting", "analyses", "files":
        paths += (package / folder).rglob("*.py")
    messages = [x for path in paths for x in messages_in(path) if not x.startswith(ONLY_IN_PYTHON)]
    python = re.compile(r"\b(pd|df)\.\w|\.\w+\(|\w\((--|\))")
    in_python = [x for x in messages if x.count(" ") > 3 and python.search(x)]
    assert len(in_python) > 5
    assert [x for x in map(flags.in_flags, in_python) if python.search(x)] == []


def test_a_measurement_is_to_be_grouped_in_the_file(run):
    frame = pd.DataFrame({"age": range(40), "died": [0, 1] * 20})
    assert "group it in the file first, or get" in run("--outcome died --exposure age", frame)[2]
