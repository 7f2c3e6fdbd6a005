"""The limits of each arm's standardised or weighted risk, for which a result has no columns.

A result keeps one figure for each arm: the size of the simple random sample that would give its
risk as precisely. The limits follow from that size and the risk.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Estimator
from epiaccessor.results.measures import Measure
from epiaccessor.results.record import Figure, Record, RecordedEstimates
from epiaccessor.results.words import Inference, IntervalProcedure, Method
from epiaccessor.stats import one_group
from epiaccessor.stats.estimate import Estimate

SIZES = Figure.SIZE_OF_RISK, Figure.SIZE_OF_REFERENCE_RISK
_RISK = Measure("risk", "Risk", "Risk", "percent", compares=False)


def keep(record: Record, estimator: Estimator, sizes: Floats) -> None:
    """Record the sizes behind an estimator's two risks. `sizes` has a column for each arm."""
    for arm, figure in enumerate(SIZES):
        record.keep(estimator, figure, sizes[:, arm])


def recover(record: Record) -> Iterator[RecordedEstimates]:
    """Give each adjusted risk whose size was kept, with its limits."""
    options = record.call.options
    if options.ci == "wald":
        procedure = procedures.WALD
        interval = one_group.wald_within_bounds
    else:
        procedure = procedures.WILSON_ON_EFFECTIVE_COUNTS
        interval = one_group.wilson

    for estimator in record.call.estimators:
        for column, figure in zip(estimator.estimated_risks, SIZES, strict=False):
            size = record.figure(estimator, figure)
            if np.isnan(size).all():
                continue
            risk = record.numbers(column)
            with np.errstate(all="ignore"):
                _, low, high = interval(risk * size, size, options.z)
            of_risk = _estimator(estimator.method, column, procedure)
            yield RecordedEstimates(of_risk, np.arange(len(record)), Estimate(risk, low, high))


@cache
def _estimator(method: Method, column: str, interval: IntervalProcedure) -> Estimator:
    return Estimator(
        _RISK, method, column, Inference(interval), is_tested=False, is_displayed=False
    )
