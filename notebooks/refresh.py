"""Run the notebooks and save their outputs."""

from pathlib import Path

import nbclient
import nbformat

if __name__ == "__main__":
    for path in sorted(Path(__file__).parent.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        nbclient.execute(notebook, record_timing=False)
        nbformat.write(notebook, path)
