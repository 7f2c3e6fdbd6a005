"""The public names, the accessor, import cost and the progress bar."""

import inspect
import subprocess
import sys
from dataclasses import asdict

import pandas as pd
import pytest

import epiaccessor
from epiaccessor import progress
from epiaccessor.inputs.arguments.options import Options
from tests.helpers import cohort

METHODS = [name for name in dir(pd.DataFrame.epi) if not name.startswith("_")]
FUNCTIONS = [
    f for name in epiaccessor.__all__ if inspect.isfunction(f := getattr(epiaccessor, name))
]


@pytest.mark.parametrize("name", METHODS)
def test_a_method_has_its_functions_signature_and_help(name):
    method, function = getattr(pd.DataFrame().epi, name), getattr(epiaccessor, name)
    assert method.__doc__ == function.__doc__
    parameters = list(inspect.signature(function).parameters.values())
    assert list(inspect.signature(method).parameters.values()) == parameters[1:]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_argument_is_documented_and_shared_defaults_agree(function):
    defaults = asdict(Options())
    del defaults["margin"]  # A call takes None, a number or a pair, and keeps a tuple.
    entries = inspect.getdoc(function).replace(", ", "\n").splitlines()
    assert ">>>" in function.__doc__
    for name, parameter in inspect.signature(function).parameters.items():
        assert name in entries
        assert parameter.default == defaults.get(name, parameter.default)


def test_the_accessor_sees_later_changes_and_pipe_works():
    frame = cohort()
    before = frame.epi.relative_risk("x0", "y")["rr"][0]
    frame["x0"] = 1 - frame["x0"]
    assert frame.epi.relative_risk("x0", "y")["rr"][0] == pytest.approx(1 / before)
    assert frame.pipe(epiaccessor.relative_risk, "x0", "y")["rr"][0] == pytest.approx(1 / before)


def test_heavy_libraries_load_on_first_use():
    heavy = {"statsmodels", "matplotlib", "dask", "tqdm", "scipy.special", "scipy.sparse"}
    code = f"import sys, epiaccessor; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_command_screens_a_csv_without_the_slowest_libraries(tmp_path):
    epiaccessor.datasets.outbreak().to_csv(tmp_path / "dinner.csv", index=False)
    slow = {"statsmodels", "scipy.stats", "matplotlib", "pyarrow.dataset", "polars"}
    code = (
        "import sys; from epiaccessor.command.main import main; "
        f"main(['dinner.csv', '--outcome', 'ill']); print(sorted({slow} & set(sys.modules)))"
    )
    run = [sys.executable, "-X", "utf8", "-c", code]
    printed = subprocess.check_output(run, cwd=tmp_path, encoding="utf-8")
    assert "7.67" in printed
    assert printed.splitlines()[-1] == "[]"


@pytest.mark.parametrize("call", ["relative_risk", "poisson_regression"])
@pytest.mark.parametrize(
    ("terminal", "wanted", "delay", "shown"),
    [
        (True, True, 0, True),
        (True, False, 0, False),
        (False, True, 0, False),
        (True, True, 999, False),
    ],
)
def test_a_bar_shows_only_on_long_watched_work(
    monkeypatch, capsys, call, terminal, wanted, delay, shown
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(progress, "DELAY_SECONDS", delay)
    getattr(cohort().epi, call)(["x0", "x1"], "y", strata="s", progress=wanted)
    error = capsys.readouterr().err
    assert ("comparisons" in error or "models" in error) == shown


def test_the_simulated_outbreak_has_a_cause_and_a_bystander():
    dinner = epiaccessor.datasets.outbreak()
    assert dinner.equals(epiaccessor.datasets.outbreak())
    crude = dinner.epi.relative_risk(outcome="ill")
    assert crude.query("q_value < 0.05")["exposure"].tolist() == ["tiramisu", "coffee"]
    assert crude["n_missing"].sum() > 50
    assert dinner.epi.relative_risk(outcome="ill", strata="tiramisu")["p_mh"].min() > 0.05
