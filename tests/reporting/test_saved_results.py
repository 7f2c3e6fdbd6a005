"""Results that earlier releases saved still display, and their numbers are today's.

Version 0.1.0 saved its results from the simulated outbreak, with `strata="sitting"`. Version 0.2.0
saved one result of each kind in tests/kinds.py.
"""

from pathlib import Path

import pandas as pd
import pytest

from epiaccessor import read_linelist
from tests.helpers import assert_close
from tests.kinds import RELEASED, result_of
from tests.shown import Text, plot_text, summary_text, word_report

SAVED = Path(__file__).parents[1] / "saved"


@pytest.mark.parametrize(
    "path", sorted(SAVED.glob("*/*.csv")), ids=lambda x: f"{x.parent.name}-{x.stem}"
)
def test_text(path, snapshot):
    result = read_linelist(path)
    text = "\n".join([word_report(result), *result.epi.interpret()[:3], ""])
    assert text == snapshot(extension_class=Text)


@pytest.mark.parametrize(
    "path", sorted(set(SAVED.glob("*/*")) - set(SAVED.glob("*/*.csv"))), ids=lambda x: x.name
)
def test_the_other_formats_display_as_csv_does(path):
    result, as_csv = read_linelist(path), read_linelist(path.with_suffix(".csv"))
    assert summary_text(result) == summary_text(as_csv)
    assert plot_text(result.epi.forest_plot) == plot_text(as_csv.epi.forest_plot)


# The columns in which a small-sample default has since replaced that of 0.2.0
CORRECTED = {
    "thin": ["rr_low", "rr_high"],
    "clusters": ["note"],
    "subgroups": ["p_interaction"],
    "adjusted_subgroups": ["p_interaction"],
    "interaction": ["note"],
}


@pytest.mark.parametrize("kind", RELEASED)
def test_every_released_column_is_as_it_was(kind):
    saved, result = pd.read_csv(SAVED / "0.2.0" / f"{kind}.csv"), result_of(kind)
    assert [name for name in result if not name.startswith("epi_")] == list(saved)
    result = result.drop(columns=CORRECTED.get(kind, []))
    numbers = result.select_dtypes("number").columns
    assert_close(result[numbers], saved[numbers], rtol=1e-6)
    if "note" in result:
        assert result["note"].tolist() == [x if pd.notna(x) else "" for x in saved["note"]]
