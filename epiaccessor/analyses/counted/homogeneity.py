"""Tests that ratios are equal: which strata take part, and which test is believed."""

from collections.abc import Callable

import numpy as np

from epiaccessor.arrays import Floats, Mask
from epiaccessor.notes import Note
from epiaccessor.results.declaration import Estimator, JointTest
from epiaccessor.results.procedures import SCORE_OF_STRATA
from epiaccessor.results.record import Record
from epiaccessor.stats import thresholds
from epiaccessor.stats.homogeneity import informative
from epiaccessor.stats.tables import Tables

Test = Callable[[Tables], Floats]

TESTS = (JointTest("p_homogeneity"),)


def add_test(
    record: Record,
    estimator: Estimator,
    t: Tables,
    usual: Test,
    score: Test,
    *,
    corrects: bool = False,
) -> None:
    """Add the usual test, and check each significant result by a score test.

    The check is needed because the usual test's findings are often false in small arms.

    `corrects` says that the usual test adds 0.5 to a stratum with an empty cell. With
    `test="chi2"` the figure is the textbook's, from all strata and with no check.
    """
    is_textbook = record.call.options.test == "chi2"
    is_large_enough = t.smallest_expected > thresholds.MIN_EXPECTED_FOR_HOMOGENEITY
    used = t if is_textbook else t.only(is_large_enough)
    p = usual(used)

    is_overruled = np.zeros(len(t), dtype=bool)
    is_significant = p < thresholds.SIGNIFICANT
    if not is_textbook and is_significant.any():
        checked = used[is_significant]
        score_p = score(checked)
        is_overruled[is_significant] = _score_prevails(checked, p[is_significant], score_p)
        p[is_overruled] = score_p[is_overruled[is_significant]]
    record["p_homogeneity"] = p

    is_tested = ~np.isnan(p)
    n_compared = informative(used).sum(axis=1)
    record["n_tested"] = np.where(is_tested, np.maximum(n_compared - 1, 0), 0)
    record.note(Note.NO_HOMOGENEITY, ~is_tested & t.has_both_arms.any(axis=1))
    record.note(Note.HOMOGENEITY_SCORE, is_overruled)
    record.mark(estimator, SCORE_OF_STRATA, is_overruled)
    has_thin_stratum = (informative(t) & ~is_large_enough).any(axis=1)
    thin_note = Note.HOMOGENEITY_UNRELIABLE if is_textbook else Note.HOMOGENEITY_PARTIAL
    record.note(thin_note, is_tested & has_thin_stratum)
    if corrects:
        has_empty_cell = (informative(used) & used.has_empty_cell).any(axis=1)
        record.note(Note.HOMOGENEITY_CORRECTED, is_tested & ~is_overruled & has_empty_cell)


def _score_prevails(t: Tables, usual_p: Floats, score_p: Floats) -> Mask:
    """Mark where the score test replaces a significant result of the usual test.

    If any stratum has a small cell, the larger p-value is kept. Otherwise the score test is used
    only if it is not significant.
    """
    is_small = informative(t) & (t.smallest_cell < thresholds.MIN_CELL_FOR_HOMOGENEITY)
    is_refuted = score_p >= thresholds.SIGNIFICANT
    return np.where(is_small.any(axis=1), score_p > usual_p, is_refuted)
