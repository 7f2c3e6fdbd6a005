"""Test a model's estimate against a margin, by the statistic of the interval that each row has."""

import numpy as np

from epiaccessor.analyses.counted.margins import SCORES, add_p_values
from epiaccessor.analyses.modelled.findings import Findings
from epiaccessor.arrays import Floats
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Estimator
from epiaccessor.results.record import Figure, Record
from epiaccessor.stats import margins
from epiaccessor.stats.tables import Tables
from epiaccessor.stats.two_risks import TwoRisks


def add_test(record: Record, estimator: Estimator, found: Findings, risks: TwoRisks | None) -> None:
    scale = estimator.measure.scale
    by_wald = margins.by_wald(found.estimate.value, found.std_error, is_ratio=scale == "ratio")
    n1 = record.figure(estimator, Figure.SIZE)
    n0 = record.figure(estimator, Figure.REFERENCE_SIZE)
    is_scored = ~np.isnan(n1 + n0)
    by_score = margins.by_score(SCORES[scale]["scas"], _effective_counts(record, n1, n0))
    is_by_mover = found.procedures.get(procedures.MOVER_OF_RISKS, np.zeros(len(record), dtype=bool))

    def deviate(margin: float) -> Floats:
        t = np.where(is_scored, by_score(margin), by_wald(margin))
        if risks is not None and is_by_mover.any():
            by_mover = margins.by_limits(risks.mover_at, len(record))
            t = np.where(is_by_mover, by_mover(margin), t)
        return t

    add_p_values(record, found.estimate, deviate, found.df)


def _effective_counts(record: Record, n1: Floats, n0: Floats) -> Tables:
    """Only plain proportions have score intervals here, so their risks are those of the arms."""
    a = n1 * record.numbers("risk_exposed")
    c = n0 * record.numbers("risk_unexposed")
    return Tables(a[:, None], n1[:, None], c[:, None], n0[:, None])
