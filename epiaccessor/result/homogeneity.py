"""Tests that ratios are equal: which strata take part, and which test is believed."""

from collections.abc import Callable

import numpy as np

from epiaccessor.arguments.options import Options
from epiaccessor.arrays import Floats
from epiaccessor.estimators.homogeneity import informative, likelihood_ratio
from epiaccessor.models.variance import Errors
from epiaccessor.notes import Note
from epiaccessor.result.columns import Columns
from epiaccessor.tables.model import Tables

Test = Callable[[Tables], Floats]

# A stratum takes part if its smallest expected count is above this.
MIN_EXPECTED = 0.5
SIGNIFICANT = 0.05
SMALL_CELL, TINY_CELL = 10, 5


def add(
    out: Columns, t: Tables, options: Options, usual: Test, score: Test, *, corrects: bool = False
) -> None:
    """The usual test. Its findings are often false in small arms, so a score test checks each.

    `test="chi2"` gives the textbook's figure, from all strata and with no check.
    """
    textbook, full = options.test == "chi2", t.smallest_expected > MIN_EXPECTED
    used = t if textbook else t.only(full)
    out["p_homogeneity"] = p = usual(used)
    overruled = np.zeros(len(t), dtype=bool)
    if not textbook and (found := p < SIGNIFICANT).any():
        own = used[found]
        check = score(own)
        small = (informative(own) & (own.smallest_cell < SMALL_CELL)).any(axis=1)
        overruled[found] = np.where(small, check > p[found], check >= SIGNIFICANT)
        p[overruled] = check[overruled[found]]

    tested = ~np.isnan(p)
    out.note(Note.NO_HOMOGENEITY, ~tested & t.has_both_arms.any(axis=1))
    out.note(Note.HOMOGENEITY_SCORE, overruled)
    thin = Note.HOMOGENEITY_UNRELIABLE if textbook else Note.HOMOGENEITY_PARTIAL
    out.note(thin, tested & (informative(t) & ~full).any(axis=1))
    if corrects:
        any_empty = (informative(used) & used.has_empty_cell).any(axis=1)
        out.note(Note.HOMOGENEITY_CORRECTED, tested & ~overruled & any_empty)


def confirmed(wald: float, t: Tables, ratios: Floats, errors: Errors) -> float:
    """Wald's p for a difference between the ratios of some tables, unless a check finds none.

    The check is for tables with a tiny cell, or thin in a survey. Where a ratio is adjusted, the
    exposed arm is given the size that would make it the crude one.
    """
    if not wald < SIGNIFICANT or not (t.smallest_cell.min() < TINY_CELL or errors.is_thin):
        return wald
    a, n1, c, n0 = (counts.T for counts in t.counts)
    sizes = a * n0 / (c * ratios)
    check = likelihood_ratio(Tables(a, np.where(np.isfinite(sizes), sizes, n1), c, n0)).item()
    return float(check) if check >= SIGNIFICANT else wald
