"""Tests that ratios are equal: which strata take part, and which test is believed."""

from collections.abc import Callable

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Estimator
from epiaccessor.results.procedures import SCORE_OF_STRATA
from epiaccessor.results.record import Record
from epiaccessor.stats import thresholds
from epiaccessor.stats.homogeneity import informative
from epiaccessor.stats.tables import Tables

Test = Callable[[Tables], Floats]


def add_test(
    record: Record,
    estimator: Estimator,
    t: Tables,
    usual: Test,
    score: Test,
    *,
    corrects: bool = False,
) -> None:
    """Add the usual test. Its findings are often false in small arms, so a score test checks each.

    `corrects` says that the usual test adds 0.5 to a stratum with an empty cell. With
    `test="chi2"` the figure is the textbook's, from all strata and with no check.
    """
    textbook = record.call.options.test == "chi2"
    full = t.smallest_expected > thresholds.MIN_EXPECTED_FOR_HOMOGENEITY
    used = t if textbook else t.only(full)
    record["p_homogeneity"] = p = usual(used)
    overruled = np.zeros(len(t), dtype=bool)
    if not textbook and (found := p < thresholds.SIGNIFICANT).any():
        own = used[found]
        check = score(own)
        small = informative(own) & (own.smallest_cell < thresholds.MIN_CELL_FOR_HOMOGENEITY)
        is_refuted = check >= thresholds.SIGNIFICANT
        overruled[found] = np.where(small.any(axis=1), check > p[found], is_refuted)
        p[overruled] = check[overruled[found]]

    tested = ~np.isnan(p)
    record.note(Note.NO_HOMOGENEITY, ~tested & t.has_both_arms.any(axis=1))
    record.note(Note.HOMOGENEITY_SCORE, overruled)
    record.mark(estimator, SCORE_OF_STRATA, overruled)
    thin = Note.HOMOGENEITY_UNRELIABLE if textbook else Note.HOMOGENEITY_PARTIAL
    record.note(thin, tested & (informative(t) & ~full).any(axis=1))
    if corrects:
        any_empty = (informative(used) & used.has_empty_cell).any(axis=1)
        record.note(Note.HOMOGENEITY_CORRECTED, tested & ~overruled & any_empty)
