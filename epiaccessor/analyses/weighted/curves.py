"""Each arm's curve of cumulative incidence and its band, as a result like any other."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epiaccessor.analyses import risk_at
from epiaccessor.analyses.modelled import comparisons
from epiaccessor.analyses.modelled.findings import Findings
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.analyses.weighted.follow_up import FollowUp, RisksAtATime
from epiaccessor.arrays import Floats
from epiaccessor.inputs.arguments.options import ModelInterval
from epiaccessor.results import procedures
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import Analysis, Call, Contents, Estimator, Kind
from epiaccessor.results.measures import Measure
from epiaccessor.results.methods import CRUDE
from epiaccessor.results.record import Record, stacked
from epiaccessor.results.words import Inference
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.two_risks import Contrast, TwoRisks

_MOST_STEPS_OF_A_BAND = 250  # Each costs a pass over the people, and more could not be seen.
_RISK = Measure("risk", "Risk", "Cumulative incidence", "percent", compares=False)


def _estimator(call: Call, kind: Kind) -> Estimator:
    return Estimator(
        _RISK,
        call.weighting if call.adjusters else CRUDE,
        "risk",
        Inference(procedures.WILSON_ON_EFFECTIVE_COUNTS),
        kind,
        variant=kind.name.lower(),
        is_tested=False,
        arms=(),
    )


def contents(call: Call) -> Contents:
    yield _estimator(call, Kind.CURVE), _estimator(call, Kind.BAND), *call.settings


ANALYSIS = Analysis(
    "incidence", contents, risk_at.USES, ("level", "at"), ModelInterval, subject=("exposure",)
)


def curves_of(call: Call, follow_up: FollowUp, end: float) -> pd.DataFrame | None:
    """Return each level's curve and band, up to a time or to its own last follow-up.

    Each value holds from its time `at` until the next. There are none if the weights failed.
    """
    if follow_up.weighting is None or not follow_up.curves:
        return None
    call = replace(call, analysis=ANALYSIS)
    ends = {}
    rises = []
    for level, curve in follow_up.curves.items():
        ends[level] = end if curve.reaches(end) else curve.times[-1]
        rises.append(curve.times[np.diff(curve.risks, prepend=0) > 0])
    grid = np.union1d(_thinned(np.unique(np.concatenate(rises)), end), [0, *ends.values()])
    compared = [follow_up.compared(at, contrasts=()) for at in grid]

    cohort = follow_up.cohort
    names = [""] if cohort.exposure is None else cohort.data.levels.names(cohort.exposure)
    parts = []
    for level, curve in follow_up.curves.items():
        times = grid[grid <= ends[level]]
        band = _band(call, times, compared[: len(times)], level)
        for part in _curve(call, *curve.steps(ends[level])), band:
            part["exposure"] = str(cohort.exposure)
            part["level"] = names[level]
            parts.append(part)
    return build(stacked(parts))


def _started(call: Call, estimator: Estimator, times: Floats) -> Record:
    record = Record(call, np.zeros(len(times), dtype=np.intp))
    record["at"] = times
    record["variant"] = estimator.variant
    return record


def _curve(call: Call, times: Floats, risks: Floats) -> Record:
    estimator, _ = call.estimators
    record = _started(call, estimator, times)
    no_limits = np.full(len(times), np.nan)
    record.add(estimator, Estimate(risks, no_limits, no_limits))
    return record


def _band(call: Call, times: Floats, compared: list[RisksAtATime], level: int) -> Record:
    _, estimator = call.estimators
    risks = TwoRisks.stacked([at_time.pair(level) for at_time in compared])
    side = Contrast.EXPOSED if level else Contrast.UNEXPOSED
    findings = comparisons.of_one_arm(risks, side, call.options)
    given = [at_time.of_arm(level) for at_time in compared]
    is_given = np.array([finding is not None for finding in given])
    findings = findings.replace(is_given, Findings.stacked([each or Finding() for each in given]))
    record = _started(call, estimator, times)
    record.add(estimator, findings.estimate)
    findings.record_facts(record, estimator)
    return record


def _thinned(times: Floats, end: float) -> Floats:
    """Of many times, keep some that are evenly spread in rank, and some evenly spread in time."""
    times = times[times <= end]
    if len(times) <= _MOST_STEPS_OF_A_BAND:
        return times
    half = _MOST_STEPS_OF_A_BAND // 2
    by_rank = np.linspace(0, len(times) - 1, half).astype(np.intp)
    by_time = np.searchsorted(times, np.linspace(0, times[-1], half))
    return np.asarray(times[np.union1d(by_rank, by_time)])
