"""Tables and reports in LaTeX. The data is simulated."""

import re
import shutil
import subprocess

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiaccessor import EpiWarning, combine, report
from epiaccessor.reporting.paper.latex_text import escaped
from tests.kinds import COHORT, result_of
from tests.reporting.test_documents import MANY_LINES, models
from tests.shown import Text

HOSTILE = r"[1] \input{x} $a$ 50% #1 a_b ^ ~ & <b> | -- \end{document} ``q'' é ≥5 β"
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compiled(path):
    run = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", path.name]
    log = subprocess.run(run, cwd=path.parent, capture_output=True, text=True, errors="replace")
    assert log.returncode == 0, log.stdout[-1500:]
    return log.stdout


@pytest.mark.parametrize("options", [{}, {"use_longtable": True}])
def test_a_table_with_footnotes_in_its_cells(options, snapshot):
    assert result_of("thin").epi.table().as_latex(**options) == snapshot(extension_class=Text)


def test_further_styling_is_said_to_be_left_out():
    table = result_of("thin").epi.table()
    with pytest.warns(EpiWarning, match="without its further styling"):
        assert table.opt_row_striping().as_latex() == table.as_latex()


def test_a_report_and_the_picture_beside_it(tmp_path, snapshot):
    result_of("levels").epi.report(tmp_path / "paper.tex", paper="A4")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["paper-figure-1.png", "paper.tex"]
    source = (tmp_path / "paper.tex").read_text(encoding="utf-8")
    source = re.sub(r"epiaccessor [\d.]+\d", "epiaccessor VERSION", source)
    assert re.sub(r"\[width=[\d.]+in\]", "[width]", source) == snapshot(extension_class=Text)


OURS = re.compile(
    r"\\(textbackslash|textascii\w+|textless|textgreater|textbar|char34|kern0pt)\{\}"
    r"|\\ensuremath\{([-_^]\d?|\\[A-Za-z]+)\}|\\[#$%&_{}]|\{[\[\]*]\}"
)


@given(st.text(st.sampled_from(r"\{}$&#^_%~[]*<>|`-',a é≥") | st.characters()))
def test_no_sign_of_a_users_text_is_left_for_latex_to_run(text):
    assert not set(OURS.sub("", escaped(text))) & set("\\{}$&#^_%~[]*`")


def hostile_parts():
    frame = COHORT.rename(columns={"smoker": HOSTILE})
    result = combine({HOSTILE: frame.epi.poisson_regression(HOSTILE, "died", covariates="age")})
    return {
        HOSTILE: result.epi.table(footnotes=[HOSTILE]),
        f"*{HOSTILE}": pd.DataFrame({HOSTILE: ["[2pt]", "*"], "b": [HOSTILE, HOSTILE * 2]}),
        f"{HOSTILE} 2": HOSTILE,
        f"{HOSTILE} 3": result.epi.forest_plot(),
    }


def test_users_text_is_escaped_wherever_it_stands(tmp_path):
    report(hostile_parts(), tmp_path / "p.tex", title=HOSTILE, methods=HOSTILE)
    source = (tmp_path / "p.tex").read_text(encoding="utf-8")
    assert source.count(escaped(HOSTILE)) >= 12
    assert (source.count(r"\input"), source.count(r"\end{document}")) == (0, 1)


@needs_latex
def test_a_report_compiles_whatever_its_text_its_name_and_its_shape(tmp_path):
    parts = hostile_parts() | {
        "Panels": models(6, ["sex", "age"], MANY_LINES),
        "Long": COHORT.epi.relative_risk(["smoker", "dose"], "died", by="clinic"),
        "Empty": result_of("screen")[:0],
        "中文": "Ħ, 中文 and кириллица",
    }
    with pytest.warns(EpiWarning, match="usual fonts lack .*xelatex"):
        report(parts, tmp_path / "50% of a_b #1.tex", title=HOSTILE)
    (tmp_path / "50% of a_b #1.tex").rename(tmp_path / "p.tex")
    assert "Overfull" not in compiled(tmp_path / "p.tex")


@needs_latex
def test_a_table_compiles_in_the_authors_document(tmp_path):
    table = result_of("thin").epi.table(title=HOSTILE, footnotes=[HOSTILE])
    body = table.as_latex() + table.as_latex(use_longtable=True)
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "p.tex").write_text(preamble + body + r"\end{document}", encoding="utf-8")
    assert "Output written" in compiled(tmp_path / "p.tex")
