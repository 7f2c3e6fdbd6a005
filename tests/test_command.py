"""The `epiaccessor` command."""

import io
import json
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import epiaccessor
from epiaccessor.command.main import main
from epiaccessor.files import write
from tests.helpers import counted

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
    "flags",
    [
        "--reference 2 --case 1 --na-values -9",
        "--reference x=2.0 --case y=1 --na-values x=-9",
        "--reference 2 --case 1 --na-values 7 --na-values x=-9",
    ],
)
def test_typed_values_match_numeric_columns(run, flags):
    frame = TRIAL.replace({"x": {0: 2}, "y": {0: 2}})
    frame.loc[len(frame)] = [0, -9, 1, 4]
    (row,) = json.loads(run(f"{BASE} --strata s --format json {flags}", frame)[1])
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
        (f"{BASE} --format xml", "--format"),
        (f"{BASE} --output out.doc", "--output 'out.doc' must end in"),
        (f"{BASE} --output nowhere/out.csv", "folder that does not exist"),
        (f"{BASE} --plot out.bmp", "--plot 'out.bmp' must end in"),
    ],
)
def test_an_error_is_one_line_that_names_the_flag(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize("name", ["out.csv", "out.json", "OUT.XLSX", "out.parquet"])
def test_output_files_hold_the_result(run, name):
    assert run(f"{BASE} --strata s --output {name} --plot forest.png")[0] == 0
    saved = pd.read_json(name) if name.endswith("json") else epiaccessor.read_linelist(name)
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
