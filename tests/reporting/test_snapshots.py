"""The full text of every display, for each kind of result.

After a deliberate change, run `pytest tests/reporting --snapshot-update` and read the difference.
"""

import pandas as pd
import pytest

from tests.helpers import people
from tests.kinds import KINDS, result_of
from tests.shown import Text, everything, word_report


@pytest.mark.parametrize("kind", KINDS)
def test_text(kind, snapshot):
    assert everything(result_of(kind)) == snapshot(extension_class=Text)


FEW = people((2, 30, 3, 600), (30, 1000, 30, 1000)).assign(t=1.0, many=lambda f: 4 * f["y"])
SMALL_SAMPLES = {
    "standardized": lambda: FEW.query("s == 0").epi.standardized("x", "y"),
    "standardized_arms": lambda: people((6, 15, 4, 15)).epi.standardized("x", "y"),
    "interaction": lambda: FEW.epi.interaction("x", "y", modifier="s"),
    "subgroups_by_wald": lambda: FEW.epi.subgroups("x", "y", subgroups="s", ci="wald"),
    "repeated_events": lambda: FEW.epi.rate_ratio("x", "many", time="t", case="count", by="s"),
    "fractions_by_name": lambda: FEW.epi.attributable_fraction("x", "y", ci="scas"),
    "odds": lambda: people((0, 30, 9, 60)).epi.odds_ratio("x", "y"),
    "both_score_intervals": lambda: pd.concat(
        FEW.epi.risk_difference(x, "y", ci=ci) for x, ci in (("x", "scas"), ("s", "score"))
    ),
}


@pytest.mark.parametrize("kind", SMALL_SAMPLES)
def test_small_samples(kind, snapshot):
    assert word_report(SMALL_SAMPLES[kind]()) + "\n" == snapshot(extension_class=Text)
