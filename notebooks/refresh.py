"""Run the notebooks and save their outputs."""

from pathlib import Path

import nbclient
import nbformat


def is_progress_bar(output):
    return output["output_type"] == "stream" and "\r" in output["text"]


if __name__ == "__main__":
    for path in sorted(Path(__file__).parent.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        nbclient.execute(notebook, record_timing=False)
        for cell in notebook.cells:
            if "outputs" in cell:
                cell.outputs = [output for output in cell.outputs if not is_progress_bar(output)]
        nbformat.write(notebook, path)
