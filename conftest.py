"""Settings for the tests and for the examples in the docs."""

import gc

import matplotlib
import pandas as pd
import pytest
from hypothesis import settings

import epiaccessor  # noqa: F401

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector the libraries' million objects, which it would visit in vain."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _wide_tables_and_no_open_figures(request, monkeypatch, tmp_path):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch.chdir(tmp_path)  # the examples save reports
        monkeypatch.setenv("COLUMNS", "80")
    with pd.option_context("display.width", 200, "display.max_columns", 20):
        yield
    if pyplot := getattr(matplotlib, "pyplot", None):
        pyplot.close("all")
