"""The columns that `tidy(details=True)` adds."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from epiaccessor.errors import EpiError, warn
from epiaccessor.results import standard_errors
from epiaccessor.results.declaration import Estimator
from epiaccessor.results.record import Record, RecordedEstimates, text_column
from epiaccessor.results.words import Used

DETAILS = ("std_error", "df", "interval", "test")


def details_of(record: Record, estimates: RecordedEstimates) -> dict[str, Any]:
    estimator = estimates.estimator
    with np.errstate(all="ignore"):
        errors, is_spoilt = standard_errors.recover(record, estimator, estimates.estimate)
    if is_spoilt.any():
        raise EpiError(
            f"tidy cannot give the standard errors of {estimator.column!r}, because its figures "
            "were rounded or changed. Call tidy(details=True) first, and round what it returns."
        )

    used, choice = record.procedures(estimator)
    has_interval = ~np.isnan(estimates.estimate.low)
    has_test = np.zeros(len(record), dtype=bool)
    if estimates.p is not None:
        has_test = estimates.p >= 0
    # The first name is for the rows that have no interval, or no test.
    intervals = [""]
    tests = [""]
    for procedures in used:
        intervals.append(_name_of_interval(procedures, estimator))
        tests.append(_without_article(procedures.test.name) if procedures.test else "")
    df = standard_errors.degrees_of_freedom(record, estimator)
    return {
        "std_error": errors,
        "df": np.where(has_interval, df, np.nan),
        "interval": text_column(intervals, np.where(has_interval, choice + 1, 0)),
        "test": text_column(tests, np.where(has_test, choice + 1, 0)),
    }


def _name_of_interval(used: Used, estimator: Estimator) -> str:
    name = _without_article(used.interval.name) + estimator.interval_ending
    if not used.adaptations:
        return name
    adaptations = " and ".join(adaptation.name for adaptation in used.adaptations)
    return f"{name}, with {adaptations}"


def _without_article(name: str) -> str:
    return re.sub("^(an?|the) ", "", name)


def warn_of_earlier_releases(records: Sequence[Record]) -> None:
    """Say so if an error is NaN only because the release that made the result did not keep it."""
    for record in records:
        if record.call.has_facts:
            continue
        for recorded in record.estimates:
            estimator = recorded.estimator
            estimate = recorded.estimate
            with np.errstate(all="ignore"):
                errors, _ = standard_errors.recover(record, estimator, estimate)
            is_lost = np.isnan(errors) & ~np.isnan(estimate.low)
            if is_lost.any() and not estimator.from_counts:
                warn(
                    "Some standard errors are NaN, because a release up to 0.3.0 made this result "
                    "and did not keep them. Rerun the analysis to have them."
                )
                return
