"""The example in CONTRIBUTING.md works as written, in a copy of the package."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import epiaccessor

GUIDE = (Path(__file__).parents[1] / "CONTRIBUTING.md").read_text(encoding="utf-8")
USE = """
import matplotlib, epiaccessor
from epiaccessor.command.main import main

matplotlib.use("Agg")
trial = epiaccessor.datasets.tolbutamide()
result = trial.epi.peto_odds_ratio("treatment", "died", strata="age").round(6)
print(result.epi.interpret()[0], result.epi.summary().T, result.epi.tidy()["method"][0], sep="\\n")
print(result.epi.forest_plot(estimates="peto").get_xlabel(), result.epi.volcano_plot().get_xlabel())
trial.to_csv("trial.csv", index=False)
flags = "--outcome died --exposure treatment --strata age --sort --report trial.html"
raise SystemExit(main(["trial.csv", "--measure", "peto_odds_ratio", *flags.split()]))
"""


def test_two_files_and_three_lines_give_every_display_and_the_command(tmp_path):
    shutil.copytree(Path(epiaccessor.__file__).parent, tmp_path / "epiaccessor")
    for path, code in re.findall(r"```python\n# (\S+)\n(.*?)```", GUIDE, re.DOTALL):
        (tmp_path / path).write_text(code, encoding="utf-8")
    lines = re.findall(r"\| `(epiaccessor/\S+)`.* \| `(.*)` \|", GUIDE)
    places = "from epiaccessor.analyses.trend", '"trend",', "trend = "
    for (path, line), place in zip(lines, places, strict=True):
        code = (tmp_path / path).read_text(encoding="utf-8")
        code = re.sub(rf"(?m)^( *)(?={place})", rf"\g<1>{line}\n\g<1>", code)
        (tmp_path / path).write_text(code, encoding="utf-8")

    run = [sys.executable, "-X", "utf8", "-c", USE]
    printed = subprocess.check_output(run, cwd=tmp_path, encoding="utf-8")
    # By hand: O − E = 1.903 + 1.650, and V = 3.065 + 7.531, so the ratio is 1.40.
    assert "Adjusted for age (Peto), treatment (tolbutamide v placebo) showed no clear" in printed
    assert "Peto OR (95% CI)" in printed
    assert printed.count("1.40 (0.77–2.55)") == 2  # in the summary, and in the command's table
    assert "Odds ratio, Peto, adjusted for age (log scale)" in printed
    assert "for age by Peto&#x27;s method" in (tmp_path / "trial.html").read_text(encoding="utf-8")
