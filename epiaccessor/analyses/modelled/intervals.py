"""The one step from influence values to an estimate, which every estimator on rows takes.

An estimator gives its values, each row's influence on them, and its leverages. This step applies
the sampling design and the small-sample rule, forms the contrasts, and chooses the interval.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiaccessor.inputs.arguments.options import Options
from epiaccessor.results import procedures
from epiaccessor.results.words import Procedure
from epiaccessor.stats import korn_graubard, small_sample, two_risks
from epiaccessor.stats.two_risks import Contrast, EstimatedRisks, TwoRisks
from epiaccessor.stats.variance import Influence, Sampling, StandardErrors


class Finding(NamedTuple):
    """One estimate with its interval, and the facts that a result keeps of it."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    std_error: float = math.nan
    df: float = math.inf
    size: float = math.nan  # the effective size, if an adaptation chose it
    procedures: tuple[Procedure, ...] = ()  # those that are not its estimator's usual ones


def errors_of(
    sampling: Sampling, influences: Sequence[Influence], options: Options
) -> StandardErrors:
    """Apply the design and, unless `ci="wald"`, the small-sample rule."""
    textbook = sampling.errors(influences)
    if options.ci == "wald":
        return textbook
    return small_sample.errors(sampling, influences, textbook)


def of_log_ratio(log: float, errors: StandardErrors, options: Options) -> Finding:
    """Give a ratio Wald's interval. `errors` holds only the error of its log."""
    margin = errors.margin(options.confidence)[0]
    value, low, high = np.exp([log, log - margin, log + margin]).tolist()
    return Finding(
        value,
        low,
        high,
        std_error=errors.standard[0],
        df=errors.df[0],
        procedures=adaptations_of(errors),
    )


def adaptations_of(errors: StandardErrors) -> tuple[Procedure, ...]:
    """Name what the small-sample rule did to any of some errors."""
    if not errors.is_corrected.any():
        return ()
    if errors.has_added_non_cases.any():
        return procedures.SMALL_SAMPLE, procedures.ADDED_NON_CASES
    return (procedures.SMALL_SAMPLE,)


def of_one_risk(sampling: Sampling, risk: float, influence: Influence, options: Options) -> Finding:
    """Give a risk in clusters or a survey Korn and Graubard's interval."""
    sample = korn_graubard.effective_sample(sampling, risk, influence)
    low, high = sample.limits(options.confidence)
    finding = Finding(risk, low, high, std_error=sample.error, df=sample.df)
    if sample.is_corrected:
        finding = finding._replace(procedures=(procedures.SMALL_SAMPLE,))
    if sample.has_kishs_size:
        adaptations = *finding.procedures, procedures.KISHS_SIZE
        finding = finding._replace(size=sample.size, procedures=adaptations)
    return finding


def compare(
    sampling: Sampling,
    risks: EstimatedRisks,
    options: Options,
    contrasts: Sequence[Contrast] = (Contrast.LOG_RATIO, Contrast.DIFFERENCE),
) -> TwoRisks:
    """Find the errors of two risks and of some contrasts, for a row's `risks`.

    Their intervals are chosen later, for all rows at once, by `comparisons.py`.
    """
    if options.ci == "wald":
        return two_risks.compare(sampling, risks, to_correct=())
    if not math.isnan(risks.greatest_sizes[0]):  # Effective counts rest on each risk's own error.
        contrasts = sorted({Contrast.EXPOSED, Contrast.UNEXPOSED, *contrasts})
    return two_risks.compare(sampling, risks, to_correct=contrasts)
