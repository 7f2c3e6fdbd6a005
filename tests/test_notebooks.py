"""The notebooks run, and the calculator's inputs are live."""

from pathlib import Path

import nbclient
import nbformat
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")


def run(name, last_cell=""):
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(last_cell))
    return nbclient.execute(notebook, timeout=300)


@pytest.mark.parametrize(
    ("name", "finding"), [("1-outbreak", "confounding"), ("2-screen", "drug_1900")]
)
def test_a_notebook_runs_to_its_finding_without_warnings(name, finding):
    outputs = [output for cell in run(name).cells for output in cell.get("outputs", [])]
    assert finding in str(outputs)
    assert not [output for output in outputs if "Warning" in output.get("text", "")]


def test_the_calculators_inputs_update_the_estimate_the_sentence_and_the_plot():
    notebook = run(
        "3-calculator", 'inputs["cases_exposed"].value = 4; inputs["confidence"].value = 0.99'
    )
    state = notebook.metadata.widgets["application/vnd.jupyter.widget-state+json"]["state"]
    (shown,) = (
        str(w["state"]["outputs"]) for w in state.values() if w["model_name"] == "OutputModel"
    )
    for expected in "RR (99% CI)", "an 80% lower risk", "image/png":
        assert expected in shown
