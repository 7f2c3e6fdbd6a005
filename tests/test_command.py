"""The `epiaccessor` command."""

import contextlib
import io
import json
import math
import os
import re
import shlex
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import epiaccessor
from epiaccessor.command import flags
from epiaccessor.command.main import main
from epiaccessor.files import write
from tests.helpers import cohort, counted

TRIAL = counted((8, 106, 5, 120), (22, 98, 16, 85))  # tolbutamide: MH RR 1.325555
BASE = "in.csv --outcome y --weights n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, frame=TRIAL):
        frame.to_csv("in.csv", index=False)
        return main(line.split()), *capsys.readouterr()

    return run


def test_the_default_is_a_readable_table(run):
    status, out, err = run(f"{BASE} --strata s")
    assert (status, err) == (0, "")
    assert "30/204 (14.7%)" in out
    assert "1.33 (0.80–2.20)" in out


@pytest.mark.parametrize(
    ("line", "call", "options"),
    [
        (
            "--columns x0 s --median s --by g",
            "table_one",
            {"columns": ["x0", "s"], "median": "s", "by": "g"},
        ),
        (
            "--exclude x1 --categorical s",
            "table_one",
            {"columns": ["x0", "x2", "y", "s", "g"], "categorical": "s"},
        ),
        ("--outcome y --by g --cluster s", "risk", {"outcome": "y", "by": "g", "cluster": "s"}),
        ("--outcome y --time s", "rate", {"outcome": "y", "time": "s"}),
        (
            "--outcome y --exposure x0 --covariates g",
            "risk_difference",
            {"exposure": "x0", "outcome": "y", "covariates": "g"},
        ),
        (
            "--outcome y --exposure x0 --margin -0.1 0.2 --good-outcome",
            "risk_difference",
            {"exposure": "x0", "outcome": "y", "margin": (-0.1, 0.2), "good_outcome": True},
        ),
        (
            "--outcome y --exposure x0 --matched s g --effect odds_ratio",
            "trend",
            {"exposure": "x0", "outcome": "y", "matched": ["s", "g"], "effect": "odds_ratio"},
        ),
    ],
)
def test_descriptions_and_adjustment(run, line, call, options):
    line, expected = f"in.csv --measure {call} {line}", getattr(cohort().epi, call)(**options)
    status, _, err = run(f"{line} --output out.parquet --report out.docx", cohort())
    assert (status, Path("out.docx").exists(), "error" in err) == (0, True, False)
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), expected, check_dtype=False)


def test_csv_and_json_hold_the_full_result(run):
    expected = TRIAL.epi.relative_risk("x", "y", weights="n", strata="s", confidence=0.9)
    line = f"{BASE} --strata s --confidence 0.9 --format"
    assert json.loads(run(f"{line} json")[1]) == expected.to_dict("records")
    as_csv = pd.read_csv(io.StringIO(run(f"{line} csv")[1]))
    numbers = expected.select_dtypes("number")
    pd.testing.assert_frame_equal(as_csv[numbers.columns], numbers, rtol=1e-12)


def test_json_is_strict_about_infinity_and_nan(run):
    frame = counted((8, 508, 0, 500), (0, 5, 0, 5))
    rows = json.loads(run(f"{BASE} --by s --format json", frame)[1], parse_constant=pytest.fail)
    assert [row["rr"] for row in rows] == ["Infinity", None]


@pytest.mark.parametrize(
    "line",
    [
        "--reference 2 --case 1 --na-values -9",
        "--reference x=2.0 --case y=1 --na-values x=-9",
        "--reference 2 --case 1 --na-values 7 --na-values x=-9",
    ],
)
def test_typed_values_match_numeric_columns(run, line):
    frame = TRIAL.replace({"x": {0: 2}, "y": {0: 2}})
    frame.loc[len(frame)] = [0, -9, 1, 4]
    (row,) = json.loads(run(f"{BASE} --strata s --format json {line}", frame)[1])
    assert (row["rr_mh"], row["n_missing"]) == (pytest.approx(1.325555), 4)


def test_names_match_whatever_their_case_with_a_warning(run):
    clean = run(f"{BASE} --exposure x")[1]
    _, out, err = run(f"{BASE} --exposure x", TRIAL.rename(columns=str.upper))
    assert out == clean
    assert err.startswith("epiaccessor: warning: Matched 'N', 'X', 'Y'")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in.csv", "--outcome"),
        ("in.csv --outcome yy", "--outcome 'yy' is not a column. Did you mean 'y'"),
        ("in.csv --outcome n", "with --case, and any codes for missing with --na-values."),
        ("absent.csv --outcome y", "absent.csv"),
        (f"{BASE} --confidence 95", "--confidence 95"),
        (f"{BASE} --confidence high", "--confidence"),
        (f"{BASE} --reference 5", "--reference '5' is not a value"),
        (f"{BASE} --reference 0 x=0", "--reference takes either"),
        (f"{BASE} --na-values xx=9", "--na-values 'xx' is not a column"),
        (f"{BASE} --sheet 2", "--sheet '2' does not apply"),
        (f"{BASE} --reference -ve", "--reference=-ve"),
        (f"{BASE} --output {'a' * 300}.csv", "name too long"),
        (f"{BASE} --sort size", "--sort 'size' is not"),
        (f"{BASE} --exclude z", "--exclude 'z' is not a column"),
        (f"{BASE} --measure crosstab --confidence 0.9", "--confidence does not apply"),
        (f"{BASE} --format xml", "--format"),
        (f"{BASE} --output out.doc", "--output 'out.doc' must end in"),
        (f"{BASE} --output nowhere/out.csv", "folder that does not exist"),
        (f"{BASE} --plot out.bmp", "--plot 'out.bmp' must end in"),
        (f"{BASE} --term odds", "--term"),
        (f"{BASE} --time-unit years", "--time-unit 'years' is for rates"),
        (f"{BASE} --per 1000", "--per does not apply"),
        (f"{BASE} --measure rate_ratio --time n --per sd", "one amount of person-time"),
        (f"{BASE} --title Deaths --format csv", "--title changes only what is displayed"),
        (f"{BASE} --labels absent.csv", "absent.csv"),
        (f"{BASE} --labels in.csv", "needs the columns 'column', 'level', 'label'"),
    ],
)
def test_an_error_is_one_line_that_names_the_flag(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize("name", ["out.csv", "out.json", "OUT.XLSX", "out.parquet"])
def test_output_files_hold_the_result(run, name):
    assert run(f"{BASE} --strata s --output {name} --plot forest.png")[0] == 0
    saved = epiaccessor.read_linelist(name)
    assert saved["rr_mh"].tolist() == pytest.approx([1.325555])
    assert Path("forest.png").read_bytes().startswith(b"\x89PNG")
    assert {path.name for path in Path().iterdir()} == {"in.csv", name, "forest.png"}


@pytest.mark.parametrize("name", ["in.csv", "./in.csv", "link.csv"])
def test_the_input_is_never_overwritten(run, name):
    Path("link.csv").symlink_to("in.csv")
    assert "is the input file" in run(f"{BASE} --output {name}")[2]
    assert pd.read_csv("in.csv").equals(TRIAL)


def test_a_failed_write_leaves_the_old_file(run, monkeypatch):
    def fill_the_disk(_, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setitem(write.WRITERS, ".csv", fill_the_disk)
    Path("out.csv").write_text("old")
    assert "--output 'out.csv' cannot be written: No space" in run(f"{BASE} --output out.csv")[2]
    assert Path("out.csv").read_text() == "old"
    assert len(list(Path().iterdir())) == 2


@pytest.mark.parametrize("label", ["=1+1", "+SUM(A1)", "-2+3", "@x"])
def test_labels_stay_text_in_spreadsheets(run, label):
    frame = TRIAL.rename(columns={"x": label}).assign(s=label)
    run(f"{BASE} --by s --output out.xlsx", frame)
    cells = [cell for cell in openpyxl.load_workbook("out.xlsx").active[2] if cell.value == label]
    assert [cell.data_type for cell in cells] == ["s", "s"]
    run(f"{BASE} --by s --output out.csv", frame)
    assert pd.read_csv("out.csv").loc[0, ["s", "exposure"]].tolist() == [f"'{label}"] * 2


def test_it_runs_as_a_module():
    def output(flag):
        return subprocess.check_output([sys.executable, "-m", "epiaccessor", flag], text=True)

    assert output("--version") == f"epiaccessor {epiaccessor.__version__}\n"
    assert "--na-values" in output("--help")


def test_the_input_is_known_behind_a_tilde_and_on_standard_input(run, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    assert "is the input file" in run("~/in.csv --outcome y --output in.csv")[2]
    assert "is the input file" in run("in.csv --outcome y --output ~/in.csv")[2]
    Path("piped.csv").write_text(TRIAL.to_csv(index=False))
    with Path("piped.csv").open() as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        assert "is the input file" in run("- --outcome y --output piped.csv")[2]
        assert "30/204" in run("- --outcome y --weights n")[1]


def test_blanks_are_counted_as_left_out_or_read_as_no(run):
    frame = counted((8, 20, 2, 20)).assign(y=["Y", None] * 2).drop(columns="s")
    _, out, err = run(BASE, frame)
    assert "with --blank-as-no," in err
    assert "30" in out
    for flag in "--blank-as-no", "--blank-as-no y":
        assert "4.00" in run(f"{BASE} {flag}", frame)[1]


def test_a_read_only_file_is_left_alone(run):
    Path("out.csv").write_text("old")
    Path("out.csv").chmod(0o444)
    assert "read-only" in run(f"{BASE} --output out.csv")[2]
    assert Path("out.csv").read_text() == "old"


def test_a_signal_during_a_write_leaves_nothing_behind(run, monkeypatch):
    def be_stopped(_, path):
        path.write_text("half")
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setitem(write.WRITERS, ".csv", be_stopped)
    with pytest.raises(SystemExit, match="143"):
        run(f"{BASE} --output out.csv")
    assert [path.name for path in Path().iterdir()] == ["in.csv"]


@pytest.mark.parametrize(
    ("trouble", "status"), [(OSError(28, "No space left on device"), 2), (KeyboardInterrupt, 130)]
)
def test_output_that_is_cut_short_is_no_success(run, monkeypatch, trouble, status):
    def write_a_little(_, data):
        if len(data) < 100:
            raise trouble
        return 50

    with Path("out.txt").open("w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        patch.setattr(os, "write", write_a_little)
        assert run(f"{BASE} --format csv")[0] == status


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_signs_and_infinities_come_back_from_a_saved_result(run, suffix):
    frame = counted((8, 508, 0, 500)).replace({"x": {1: "+", 0: "-"}})
    run(f"{BASE} --exposure x --output out.{suffix}", frame)
    table = epiaccessor.read_linelist(f"out.{suffix}").epi.summary()
    assert table.loc[0, ["Comparison", "RR (95% CI)"]].tolist() == ["+ v -", "∞ (2.43–∞)"]


def test_a_carriage_return_starts_no_row():
    text = write.as_csv(pd.DataFrame({"a\r=1+1": ["b\r=2+2"], "n": [1]}))
    assert pd.read_csv(io.StringIO(text)).to_dict("list") == {"a\r=1+1": ["b\r=2+2"], "n": [1]}


def test_an_escape_character_reaches_neither_terminal_nor_picture(run):
    from xml.etree import ElementTree

    frame = TRIAL.rename(columns={"x": "x\x1b[2J"}).assign(s="\x1b[31m")
    _, out, err = run(f"{BASE} --by s --plot forest.svg", frame)
    assert "\x1b" not in out + err
    assert ElementTree.parse("forest.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize("columns", [60, 80, 200])
@pytest.mark.parametrize("measure", flags.MEASURES)
def test_every_measure_fits_the_terminal(run, monkeypatch, measure, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    frame = epiaccessor.datasets.outbreak().rename(columns={"rice": "rice " * 30})
    frame["days"] = 3
    flag = {"subgroups": "--subgroups fruit", "interaction": "--modifier fruit"}.get(measure, "")
    needs = "--time days" if measure.startswith("rate") else f"days {flag}"
    roles = "--by sitting" if measure in ("table_one", "risk", "rate") else "--strata sitting"
    outcomes = {"table_one": "", "risk": "--outcome coffee", "rate": "--outcome coffee"}
    roles += " " + outcomes.get(measure, "--outcome ill")
    if measure in ("propensity_weighted", "balance", "risk_at"):
        roles = "--covariates sitting" + " --outcome ill" * (measure != "balance")
        needs = "--time days --at 3" if measure == "risk_at" else needs
    if measure == "dose_response":
        frame[["coffee", "wine"]] = np.random.default_rng(0).gamma(2, size=(len(frame), 2))
    line = f"in.csv {roles} --measure {measure} --exclude wine {needs}"
    status, out, _ = run(line, frame)
    assert status == 0
    assert max(map(len, out.splitlines())) <= columns
    assert all(line.count("(") == line.count(")") for line in out.splitlines() if "%)" in line)
    assert ("coffee" in out, "wine" in out) == (True, False)


@pytest.mark.parametrize(
    ("key", "column", "rising"),
    [("", "p_value", True), ("effect", "rr", False), ("rr", "rr", False)],
)
def test_sorting(run, key, column, rising):
    rows = json.loads(
        run(f"in.csv --outcome ill --format json --sort {key}", epiaccessor.datasets.outbreak())[1]
    )
    values = [row[column] for row in rows]
    assert values == sorted(values, reverse=not rising)


FOLLOWED = "in.csv --measure risk_at --exposure treated --outcome status --time years --case stroke"


def test_censored_risks_equal_the_librarys_and_the_advice_on_a_status_works(run):
    frame = epiaccessor.datasets.cohort()
    line = f"{FOLLOWED} --at 2 5 --covariates age --target exposed --format json"
    status, _, error = run(line, frame)
    assert status == 2
    assert "use --competing with no value" in error
    options = {"time": "years", "at": [2, 5], "case": "stroke", "covariates": "age"}
    for flag, competing in ("--competing died", "died"), ("--competing", []):
        rows = json.loads(run(f"{line} {flag}", frame)[1])
        result = frame.epi.risk_at(
            "treated", "status", competing=competing, target="exposed", **options
        )
        assert [row["rr_ipw"] for row in rows] == pytest.approx(result["rr_ipw"].tolist())
    assert "--at is required" in run(f"{FOLLOWED} --competing died", frame)[2]


def test_the_plot_of_balance_is_a_love_plot(run):
    line = "in.csv --measure balance --exposure treated --covariates age sex --plot love.svg"
    status, out, _ = run(line, epiaccessor.datasets.cohort())
    assert (status, "After weighting" in out) == (0, True)
    assert "Absolute standardised difference" in Path("love.svg").read_text(encoding="utf-8")


def test_a_report_is_saved(run):
    assert run(f"{BASE} --strata s --report out.html")[0] == 0
    assert "1.33 (0.80–2.20)" in Path("out.html").read_text(encoding="utf-8")


def test_a_latex_report_is_saved_with_its_picture(run):
    assert run(f"{BASE} --strata s --report out.tex")[0] == 0
    assert "{out-figure-1.png}" in Path("out.tex").read_text(encoding="utf-8")
    assert Path("out-figure-1.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("flag", "millimetres"), [("", 216), ("--paper A4", 210)])
def test_a_report_has_the_paper_that_was_asked_for(run, flag, millimetres):
    assert run(f"{BASE} --report out.docx {flag}")[0] == 0
    assert round(docx.Document("out.docx").sections[0].page_width.mm) == millimetres


def test_paper_needs_a_report(run):
    status, _, err = run(f"{BASE} --paper A4")
    assert (status, "Add --report" in err) == (2, True)


def test_digits_reach_the_table_the_report_and_the_plot(run):
    _, out, _ = run(f"{BASE} --strata s --digits 3 --report out.html --plot p.svg")
    for text in out, Path("out.html").read_text("utf-8"), Path("p.svg").read_text("utf-8"):
        assert "1.326 (" in text


LABELS = "column,level,label\nx,,Treatment\nx,1,Drug\nx,0,Placebo\ny,,death\n"


def test_labels_title_and_term_reach_the_table_the_report_and_the_plot(run):
    Path("labels.csv").write_text(LABELS)
    line = "--labels labels.csv --title Mortality --term prevalence --report out.html --plot p.svg"
    status, out, _ = run(f"{BASE} {line}")
    assert (status, out.splitlines()[0]) == (0, "Mortality")
    for text in out, Path("out.html").read_text("utf-8"), Path("p.svg").read_text("utf-8"):
        assert all(x in text for x in ("Treatment", "Drug", "Placebo", "death", "PR (95% CI)"))


def test_a_level_cannot_have_two_labels_and_the_label_file_is_never_overwritten(run):
    Path("labels.csv").write_text(LABELS + "x,1,Drug\n")
    assert run(f"{BASE} --labels labels.csv")[0] == 0
    assert "would be lost" in run(f"{BASE} --labels labels.csv --output labels.csv")[2]
    Path("labels.csv").write_text(LABELS + "x,1,Tablet\n")
    assert "two labels to '1'" in run(f"{BASE} --labels labels.csv")[2]


@pytest.mark.parametrize("measure", ["rate_ratio", "poisson_regression"])
def test_rates_have_the_unit_that_is_asked_for(run, measure):
    frame = pd.DataFrame({"x": [1, 0] * 50, "y": [1] * 20 + [0] * 80, "t": [4, 5] * 50})
    line = f"in.csv --outcome y --time t --measure {measure} --per 1000 --time-unit years"
    status, out, _ = run(line, frame)
    assert status == 0
    assert all(x in out for x in ("10/200 (50.00)", "10/250 (40.00)", "per 1,000 person-years"))


def test_sorting_keeps_the_levels_of_a_dose_in_order(run):
    cases = {"0": 10, "1": 12, "2": 60, "3": 30}
    rows = [(dose, y, n if y else 100 - n) for dose, n in cases.items() for y in (1, 0)]
    out = run(f"{BASE} --sort", pd.DataFrame(rows, columns=["dose", "y", "n"]))[1]
    assert re.findall(r"(\d+)/100", out) == ["10", "12", "60", "30"]


def test_the_flags_of_the_models(run):
    frame = cohort().assign(home=lambda f: f.index // 4)
    line = "in.csv --outcome y --exposure s --covariates x0 --cluster home --format json"
    expected = frame.epi.trend("s", "y", covariates="x0", cluster="home", per=2)
    assert json.loads(run(f"{line} --measure trend --per 2", frame)[1]) == expected.to_dict(
        "records"
    )
    assert "poisson_regression or" in run(f"{line} --measure stratified", frame)[2]


@pytest.mark.parametrize(
    ("flags", "shown"),
    [
        ("--measure subgroups --subgroups g s --covariates x1", "p for interaction"),
        ("--measure interaction --modifier x1", "Additive scale: RERI"),
        ("--strata s --e-value", "E-value (limit)"),
    ],
)
def test_subgroups_interaction_and_e_values(run, flags, shown):
    assert shown in run(f"in.csv --outcome y --exposure x0 {flags}", cohort())[1]


def test_the_flags_of_a_survey(run):
    frame = cohort().assign(w=lambda f: 1.5 + f.index % 7, unit=lambda f: f.index % 4)
    line = "in.csv --outcome y --exposure x0 --measure standardized --format json"
    design = "--survey-weights w --psu unit --survey-strata s"
    expected = frame.epi.standardized("x0", "y", survey=epiaccessor.Survey("w", "unit", "s"))
    assert json.loads(run(f"{line} {design}", frame)[1]) == expected.to_dict("records")
    assert "--survey-weights 'w'" in run(f"{line} --weights w", frame)[2]
    assert "--lonely 'certainty'" in run(f"{line} {design}", frame.assign(unit=1))[2]
    assert "need --survey-weights" in run(f"{line} --psu unit", frame)[2]


@pytest.mark.parametrize("picture", ["--plot k.png", "--report k.html"])
def test_a_call_that_fails_late_replaces_no_file(run, picture):
    Path("k.csv").write_text("old")
    assert run(f"{BASE} --measure crosstab --output k.csv {picture}")[0] == 2
    assert Path("k.csv").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["in.csv", "k.csv"]


def test_as_is_keeps_the_row_that_a_warning_names(run):
    frame = pd.DataFrame({"id": [*"abcd", "Mean"], "x": [1, 1, 0, 0, 1], "y": [1, 0, 1, 0, 1]})
    line = "in.csv --outcome y --exposure x --format json"
    _, out, err = run(line, frame)
    assert "use --as-is." in err
    assert json.loads(out)[0]["n_exposed"] == 2
    assert json.loads(run(f"{line} --as-is", frame)[1])[0]["n_exposed"] == 3


def test_categorical_and_counts_of_events(run):
    frame = cohort().assign(events=lambda f: 1 + f["y"] + f["x1"], t=2)
    line = "in.csv --outcome events --exposure x0 --measure poisson_regression --time t"
    assert "say so with --case 'count'" in run(line, frame)[2]
    _, out, _ = run(f"{line} --case count --covariates s --categorical s --format json", frame)
    expected = frame.epi.poisson_regression("x0", "events", time="t", case="count", strata="s")
    assert json.loads(out)[0]["irr_poisson"] == pytest.approx(expected["irr_poisson"][0])


@pytest.mark.parametrize("odd", [["unknown"], ["about 40"], [998, 999], [-99], ["can't say"]])
def test_the_advice_about_a_covariates_codes_can_be_pasted(run, capsys, odd):
    frame = cohort().assign(age=[*odd * (8 // len(odd)), *(20 + i % 50 for i in range(392))])
    line = "in.csv --outcome y --exposure x0 --measure poisson_regression --covariates age"
    advice = re.search(r"as in (--na-values .*?)\.( |$)", run(line, frame)[2])[1]
    assert main([*line.split(), *shlex.split(advice), "--format", "json"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)[0]["n_missing"], err) == (8, "")


def test_ci_wald_gives_the_textbook_interval_of_a_thin_table(run):
    thin = counted((2, 10, 3, 90))
    line = f"{BASE} --exposure x --format csv"
    usual, wald = (pd.read_csv(io.StringIO(run(line + x, thin)[1])) for x in ("", " --ci wald"))
    katz = 6 * math.exp(-1.959964 * math.sqrt(1 / 2 - 1 / 10 + 1 / 3 - 1 / 90))
    assert wald["rr_low"].item() == pytest.approx(katz)
    assert usual["rr_low"].item() < 0.9 * katz
    assert "odds_ratio has no --ci 'scas'" in run(f"{line} --measure odds_ratio --ci scas")[2]


def test_quiet_saves_the_files_and_prints_only_warnings(run):
    status, out, err = run("in.csv --outcome Y --weights n --output out.csv --quiet")
    assert (status, out) == (0, "")
    assert err.startswith("epiaccessor: warning: Matched")
    assert len(pd.read_csv("out.csv")) == 2


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("", "Add --output"),
        ("--output out.csv --format csv", "Give only one"),
        ("--output out.csv --title Deaths", "Add --report"),
    ],
)
def test_quiet_refuses_to_lose_what_was_asked_for(run, flags, advice):
    status, _, err = run(f"{BASE} --quiet {flags}")
    assert (status, advice in err, Path("out.csv").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("n_exposures", "flags", "is_offered"),
    [
        (120, "--output out.csv", True),
        (20, "--output out.csv", False),
        (120, "", False),
        (120, "--output out.csv --format table", False),
    ],
)
def test_quiet_is_offered_after_a_long_table_that_nobody_asked_for(
    run, n_exposures, flags, is_offered
):
    _, out, err = run(f"in.csv --outcome y {flags}", cohort(exposures=n_exposures))
    assert f"x{n_exposures - 1}" in out
    assert ("add --quiet" in err) == is_offered


@pytest.mark.skipif(
    not Path("/dev/full").exists(), reason="There is no device that is always full."
)
@pytest.mark.parametrize(
    "flag", ["--plot f.pdf", "--plot f.svg", "--plot f.png", "--output r.xlsx", "--report r.html"]
)
def test_a_full_disk_is_a_clear_error(run, monkeypatch, flag):
    full = contextlib.nullcontext(Path("/dev/full"))
    monkeypatch.setattr("epiaccessor.command.main.atomically", lambda _: full)
    status, out, err = run(f"{BASE} {flag}")
    assert (status, out) == (2, "")
    assert err.endswith("cannot be written: No space left on device.\n")


@pytest.mark.parametrize("name", ["<stdin>", "CON", "nul.csv", 'what?"*.csv', "...", "a.csv"])
@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_stream_is_copied_under_a_name_that_windows_allows(monkeypatch, name, is_zipped):
    stream, names, open_file = io.BytesIO(), [], Path.open
    if is_zipped:
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr(name.lstrip(".") or "a", "x,y\n1,0\n")
    else:
        stream.write(b"x,y\n1,0\n")
    stream.seek(0)
    stream.name = name

    def record(path, *args, **options):
        names.append(path.name)
        return open_file(path, *args, **options)

    monkeypatch.setattr(Path, "open", record)
    assert epiaccessor.read_linelist(stream).to_dict("list") == {"x": [1], "y": [0]}
    assert names
    assert not [x for x in names if re.search(r'(?i)[<>:"|?*]|\.$|^(con|nul)(\.|$)', x)]


def with_missing_ages():
    frame = epiaccessor.datasets.cohort()[:500].assign(ill=lambda f: f["status"] == "stroke")
    return frame.assign(age=frame["age"].mask(frame.index % 7 == 0))


ADJUSTED_FOR_AGE = "in.csv --exposure treated --outcome ill --covariates age"


def test_it_imputes_analyses_and_pools(run):
    frame = with_missing_ages()
    status, out, _ = run(f"{ADJUSTED_FOR_AGE} --impute systolic --m 3 --seed 4 --format csv", frame)
    stack = frame.epi.impute(["systolic", "treated", "ill", "age"], m=3, seed=4)
    each = stack.epi.relative_risk("treated", "ill", covariates="age", by="imputation")
    row = pd.read_csv(io.StringIO(out)).iloc[0]
    assert (status, row["n_imputations"], row["n_missing"]) == (0, 3, 0)
    assert row["rr_poisson_low"] == pytest.approx(each.epi.pool()["rr_poisson_low"][0])


def test_it_pools_a_file_of_imputations_and_warns_if_it_is_not_asked_to(run):
    stack = with_missing_ages().epi.impute(["treated", "ill", "age"], m=3)
    stack = stack.rename(columns={"imputation": ".imp"})
    assert "Add --pool '.imp'" in run(ADJUSTED_FOR_AGE, stack)[2]
    status, out, err = run(f"{ADJUSTED_FOR_AGE} --pool .imp", stack)
    assert (status, err, "pooled over 3 imputations" in out) == (0, "", True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{ADJUSTED_FOR_AGE} --m 5", "--m and --seed are for --impute"),
        (f"{ADJUSTED_FOR_AGE} --impute --pool sex", "Give one"),
        (f"{ADJUSTED_FOR_AGE} --impute --weights systolic", "a row for each person"),
        (f"{ADJUSTED_FOR_AGE} --pool", "'imputation'"),
        (f"{ADJUSTED_FOR_AGE} --splines age=many", "--splines"),
        ("in.csv --outcome ill --impute", "Name them in --exposure"),
        ("in.csv --measure table_one --impute", "has no estimates to pool"),
    ],
)
def test_a_misused_flag_of_imputation_or_splines_is_explained(run, line, message):
    status, _, err = run(line, with_missing_ages())
    assert (status, message in err) == (2, True)


def test_the_plot_of_a_curve_is_the_curve(run):
    line = "in.csv --measure dose_response --exposure age --outcome ill --plot curve.svg"
    assert run(line, with_missing_ages())[0] == 0
    assert 'id="band"' in Path("curve.svg").read_text(encoding="utf-8")
