"""The examples in CONTRIBUTING.md work as written, in a copy of the package."""

import html
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import epiaccessor
from tests.helpers import REFERENCE

GUIDE = (Path(__file__).parents[1] / "CONTRIBUTING.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"```python\n# (\S+)\n(.*?)```", GUIDE, re.DOTALL)
LINES = re.findall(r"\| `(epiaccessor/\S+)`.* \| `(.*)` \|", GUIDE)
START = """
import matplotlib, numpy as np, pandas as pd, epiaccessor
from epiaccessor.command.main import main

matplotlib.use("Agg")
trial = epiaccessor.datasets.tolbutamide()
trial.to_csv("trial.csv", index=False)
"""
PETO = """
result = trial.epi.peto_odds_ratio("treatment", "died", strata="age").round(6)
print(result.epi.interpret()[0], result.epi.summary().T, result.epi.tidy()["method"][0], sep="\\n")
print(result.epi.forest_plot(estimates="peto").get_xlabel(), result.epi.volcano_plot().get_xlabel())
print("error", result.epi.tidy(details=True)["std_error"].round(3)[0])
flags = "--outcome died --exposure treatment --strata age --sort --report trial.html"
raise SystemExit(main(["trial.csv", "--measure", "peto_odds_ratio", *flags.split()]))
"""
DOUBLY_ROBUST = """
result = trial.epi.doubly_robust("treatment", "died", covariates="age")
print(result.epi.interpret()[0], result.epi.summary().T, sep="\\n")
print(result.epi.forest_plot(estimates="aipw").get_xlabel(), result.epi.volcano_plot().get_xlabel())
flags = "--outcome died --exposure treatment --covariates age --report trial.html"
assert not main(["trial.csv", "--measure", "doubly_robust", *flags.split()])

people = pd.read_csv(REFERENCE + "/surveys.csv").query("id == 1")
from_r = pd.read_csv(REFERENCE + "/surveys_expected.csv").query("id == 1 and not adjusted")
from_r = from_r.set_index("kind").loc["weights"]
ours = people.epi.doubly_robust("x", "y", survey=epiaccessor.Survey("w")).iloc[0]
for name in "rr", "rr_low", "rr_high", "rd", "rd_low", "rd_high":
    assert np.isclose(ours[name[:2] + "_dr" + name[2:]], from_r[name], rtol=1e-6), name

people["clinic"] = np.arange(len(people)) % 6
clustered = people.epi.doubly_robust("x", "y", cluster="clinic")
crude = people.epi.risk_difference("x", "y", cluster="clinic")
assert np.allclose(clustered[["rd_dr_low", "rd_dr_high"]], crude[["rd_low", "rd_high"]])
designs = {"A": {"cluster": "clinic"}, "B": {"survey": epiaccessor.Survey("w", psu="clinic")}}
parts = {k: people.epi.doubly_robust("x", "y", covariates="age", **x) for k, x in designs.items()}
assert (parts["A"].epi.tidy(details=True)["df"] < 6).all()
epiaccessor.report(parts, "designs.html")
"""


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extended")
    shutil.copytree(Path(epiaccessor.__file__).parent, folder / "epiaccessor")
    for path, code in BLOCKS:
        (folder / path).write_text(code, encoding="utf-8")
    places = 2 * ("from epiaccessor.analyses.trend", '"trend",', "trend = ")
    for (path, line), place in zip(LINES, places, strict=True):
        code = (folder / path).read_text(encoding="utf-8")
        code = re.sub(rf"(?m)^( *)(?={place})", rf"\g<1>{line}\n\g<1>", code)
        (folder / path).write_text(code, encoding="utf-8")
    return folder


def printed_by(code, folder):
    code = f"REFERENCE = {str(REFERENCE.resolve())!r}\n{START}{code}"
    run = [sys.executable, "-X", "utf8", "-c", code]
    return subprocess.check_output(run, cwd=folder, encoding="utf-8")


def text_of(path):
    return html.unescape(path.read_text(encoding="utf-8"))


def test_each_takes_two_files_and_three_lines_and_none_is_a_display():
    assert (len(BLOCKS), len(LINES)) == (4, 6)
    assert not [path for path, _ in BLOCKS + LINES if "reporting" in path]


def test_an_estimator_on_counts_gets_every_display_and_the_command(package):
    printed = printed_by(PETO, package)
    # By hand: O − E = 1.903 + 1.650, and V = 3.065 + 7.531, so the ratio is 1.40.
    assert "Adjusted for age (Peto), treatment (tolbutamide v placebo) showed no clear" in printed
    assert "Peto OR (95% CI)" in printed
    assert printed.count("1.40 (0.77–2.55)") == 2  # in the summary, and in the command's table
    assert "error 0.307" in printed  # 1/√V
    assert "Odds ratio, Peto, adjusted for age (log scale)" in printed
    assert "by Peto's method. The adjusted estimates allow for age." in text_of(
        package / "trial.html"
    )


def test_an_estimator_on_rows_gets_clusters_surveys_and_true_methods(package):
    printed = printed_by(DOUBLY_ROBUST, package)
    # With one categorical covariate, the risks are the directly standardised ones. By hand, they
    # are (226·8/106 + 183·22/98)/409 = 14.2% and (226·5/120 + 183·16/85)/409 = 10.7%.
    assert "the doubly robust risks were 14.2% and 10.7%" in printed
    assert "Risk ratio, Doubly robust, adjusted for age (log scale)" in printed
    plain = text_of(package / "trial.html")
    assert "were estimated by augmented inverse probability weighting [1]." in plain
    assert "Doubly robust risk ratios and risk differences have Wald's interval" in plain
    assert "1. Lunceford JK, Davidian M (2004)" in plain
    assert "both logistic. The estimate needs one of the two models" in plain
    assert "McCaffrey" not in plain
    in_designs = text_of(package / "designs.html")
    for words in "clustering by clinic", "weighting by w", "Bell and McCaffrey's small-sample":
        assert words in in_designs
