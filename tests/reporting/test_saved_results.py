"""Results that earlier releases saved still display, and their numbers are today's.

Version 0.1.0 saved its results from the simulated outbreak, with `strata="sitting"`. Each later
version saved one result of every kind in tests/kinds.py that it had, as CSV by the command's
writer. It also saved one in each other format.
"""

import io
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from epiaccessor import read_linelist
from tests.helpers import assert_close, undeclared
from tests.kinds import DESCRIPTIONS, KINDS, RELEASED, SINCE_0_4, result_of
from tests.shown import Text, plot_text, summary_text, word_report

SAVED = Path(__file__).parents[1] / "saved"
LATEST = SAVED / "0.4.0"
EARLIER = sorted(set(SAVED.glob("*/*.csv")) - set(LATEST.iterdir()))


@pytest.mark.parametrize("path", EARLIER, ids=lambda x: f"{x.parent.name}-{x.stem}")
def test_text(path, snapshot):
    result = read_linelist(path)
    sentences = [] if path.stem in DESCRIPTIONS else result.epi.interpret()[:3]
    text = "\n".join([word_report(result), *sentences, ""])
    assert text == snapshot(extension_class=Text)


@pytest.mark.parametrize("path", sorted(LATEST.glob("*.csv")), ids=lambda x: x.stem)
def test_what_the_latest_release_saved_has_the_table_of_a_new_result(path):
    new = result_of(path.stem)
    new.attrs.clear()  # A CSV file has no labels.
    assert str(read_linelist(path).epi) == str(new.epi)


@pytest.mark.parametrize(
    "path", sorted(set(SAVED.glob("*/*")) - set(SAVED.glob("*/*.csv"))), ids=lambda x: x.name
)
def test_the_other_formats_display_as_csv_does(path):
    result, as_csv = read_linelist(path), read_linelist(path.with_suffix(".csv"))
    assert summary_text(result) == summary_text(as_csv)
    assert plot_text(result.epi.forest_plot) == plot_text(as_csv.epi.forest_plot)


ENDS = "_low", "_high"
# The columns in which a later default has replaced that of the release
CORRECTED = {
    ("0.2.0", "thin"): ["rr_low", "rr_high"],
    ("0.2.0", "clusters"): ["note"],
    ("0.2.0", "subgroups"): ["p_interaction"],
    ("0.2.0", "adjusted_subgroups"): ["p_interaction"],
    ("0.2.0", "interaction"): ["note"],
    ("0.3.0", "weighted_table_one"): ["median", "q1", "q3"],
    ("0.3.0", "risk_in_clusters"): ["note"],  # which has under 4 degrees of freedom
    # A model's difference has its own test, and no note on the ratio.
    ("0.3.0", "difference_with_model"): ["p_value", "q_value", "p_adjusted", "q_adjusted"],
    ("0.3.0", "thin_model"): ["p_adjusted", "q_adjusted", "note"],
    # In clusters, risk_at has the small-sample rule of the regressions.
    ("0.3.0", "censored"): [
        *(name + end for name in ("risk_exposed", "risk_unexposed", "rr", "rd") for end in ENDS),
        *("p_value", "q_value"),
    ],
}
PINNED = [("0.2.0", kind) for kind in RELEASED]
PINNED += [("0.3.0", kind) for kind in (*KINDS, *DESCRIPTIONS) if kind not in SINCE_0_4]
PINNED += [("0.4.0", path.stem) for path in sorted(LATEST.glob("*.csv"))]


@pytest.mark.parametrize(("release", "kind"), PINNED)
def test_every_released_column_is_as_it_was(release, kind):
    saved, result = pd.read_csv(SAVED / release / f"{kind}.csv"), result_of(kind)
    assert list(undeclared(result) if release == "0.2.0" else result) == list(saved)
    result = undeclared(result).drop(columns=CORRECTED.get((release, kind), []))
    numbers = result.select_dtypes("number").columns
    # The released fits stopped early enough to move a p-value by a little over 1e-6 of itself.
    assert_close(result[numbers], saved[numbers], rtol=2e-6)
    written = pd.read_csv(io.StringIO(result.to_csv(index=False)))
    texts = result.columns.difference(numbers)
    assert_frame_equal(written[texts], saved[texts])
