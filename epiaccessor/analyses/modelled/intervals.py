"""The one step from influence values to an estimate, which every estimator on rows takes.

An estimator gives its values, each row's influence on them, and its leverages. This step applies
the sampling design and the small-sample rule, forms the contrasts, and chooses the interval.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.results import procedures
from epiaccessor.results.words import Procedure
from epiaccessor.stats import korn_graubard, small_sample, thresholds, two_risks
from epiaccessor.stats.glm.fit import Fit
from epiaccessor.stats.glm.profile import Profile, Side
from epiaccessor.stats.one_group import exact_poisson
from epiaccessor.stats.two_risks import Contrast, EstimatedRisks, TwoRisks
from epiaccessor.stats.variance import Influence, Sampling, StandardErrors, n_units, quantile


class Finding(NamedTuple):
    """One estimate with its interval, and the facts that a result keeps of it."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    std_error: float = math.nan
    df: float = math.inf
    size: float = math.nan  # the effective size, of the only arm or the exposed, if one was chosen
    reference_size: float = math.nan
    procedures: tuple[Procedure, ...] = ()  # those that are not its estimator's usual ones

    def to_the_power(self, power: float) -> "Finding":
        """Turn the ratio for one step of a dose into that for so many steps."""
        value, low, high = np.power(self[:3], power).tolist()
        return self._replace(value=value, low=low, high=high, std_error=self.std_error * power)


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


def errors_by_model(fit: Fit, term: int, per: float) -> StandardErrors:
    """Take the variance of `per` times a coefficient from the information, and not the sandwich."""
    place = fit.design.n_terms + term
    variance = fit.inverse_information.matrix[place, place] * per**2
    if np.isnan(fit.coefficients[term]):
        variance = np.nan
    return StandardErrors.textbook(np.array([[variance]]))


def by_profile(
    profile: Profile, terms: Sequence[int], per: float, options: Options
) -> list[Finding]:
    """Give some terms of a penalised likelihood their ratios, with its profile's limits."""
    sides = [Side(term, sign) for term in terms for sign in (-1, 1)]
    limits = np.exp(per * np.array(profile.limits(sides, options.z))).reshape(-1, 2).tolist()
    findings = []
    for term, (low, high) in zip(terms, limits, strict=True):
        value = float(np.exp(per * profile.estimate(term)))
        error = per * profile.error(term)
        findings.append(Finding(value, low, high, error, procedures=(procedures.FIRTH,)))
    return findings


def limit_nearer_1(corrected: Profile, term: int, sign: int, per: float, options: Options) -> float:
    """Return the saddlepoint test's limit, for a ratio whose log has the given sign.

    There is none if the cases could not have been any fewer, or any more.
    """
    if math.isnan(corrected.estimate(term)):
        return 0.0 if sign > 0 else math.inf
    (log_limit,) = corrected.limits([Side(term, -sign)], options.z)
    return float(np.exp(per * log_limit))


def adaptations_of(errors: StandardErrors) -> tuple[Procedure, ...]:
    """Name what the small-sample rule did to any of some errors."""
    if not errors.is_corrected.any():
        return ()
    used: tuple[Procedure, ...] = (procedures.SMALL_SAMPLE,)
    if errors.has_strata:
        used += (procedures.WITHIN_STRATA,)
    if errors.has_added_non_cases.any():
        used += (procedures.ADDED_NON_CASES,)
    return used


def of_one_risk(sampling: Sampling, risk: float, influence: Influence, options: Options) -> Finding:
    """Give a risk in clusters or a survey Korn and Graubard's interval."""
    sample = korn_graubard.effective_sample(sampling, risk, influence, options.ci != "wald")
    low, high = sample.limits(options.confidence)
    finding = Finding(risk, low, high, std_error=sample.error, df=sample.df)
    if sample.is_corrected:
        finding = finding._replace(procedures=(procedures.SMALL_SAMPLE,))
        if sampling.has_strata:
            finding = finding._replace(procedures=(*finding.procedures, procedures.WITHIN_STRATA))
    if sample.has_kishs_size:
        adaptations = *finding.procedures, procedures.KISHS_SIZE
        finding = finding._replace(size=sample.size, procedures=adaptations)
    return finding


def of_one_rate(
    sampling: Sampling, rate: float, influence: Influence, time: Floats, options: Options
) -> Finding:
    """Give a rate in clusters or a survey its interval on the log scale.

    With few events, it gets the exact interval of the Poisson count that would be as precise.
    """
    known = influence.used
    errors = errors_of(sampling, [influence], options)
    error = errors.standard[0]
    if sampling.unit is not None and n_units(sampling.unit, known) < 2:
        return Finding(rate)
    weights = sampling.weights * known
    # This much person-time, without weights or clusters, would have the weights' Poisson variance.
    kishs_time = (weights @ time) ** 2 / (weights @ (time * sampling.person_weight))
    has_variance = not math.isnan(error)
    if options.ci == "wald" or (has_variance and rate * kishs_time >= thresholds.MIN_EXPECTED):
        factor = np.exp(errors.margin(options.confidence)[0] / rate)
        used = adaptations_of(errors)
        return Finding(rate, rate / factor, rate * factor, error, errors.df[0], procedures=used)

    used = procedures.GARWOOD_ON_EFFECTIVE_COUNTS, *adaptations_of(errors)
    effective_time = np.fmin(rate / error**2, kishs_time)
    if effective_time == kishs_time:
        used += (procedures.KISHS_SIZE,)
    effective_time *= (options.z / quantile(errors.df[0], options.confidence)) ** 2
    _, low, high = exact_poisson(rate * effective_time, effective_time, options.confidence)
    return Finding(rate, float(low), float(high), error, errors.df[0], procedures=used)


def of_risk_by_wald(
    sampling: Sampling, risk: float, influence: Influence, options: Options
) -> Finding:
    errors = sampling.errors([influence])
    margin = errors.margin(options.confidence)[0]
    low, high = np.clip([risk - margin, risk + margin], 0, 1).tolist()
    error = errors.standard[0]
    return Finding(risk, low, high, error, errors.df[0], procedures=(procedures.WALD,))


def compare(
    sampling: Sampling,
    risks: EstimatedRisks,
    options: Options,
    contrasts: Sequence[Contrast] = tuple(Contrast),
) -> TwoRisks:
    """Find the errors of two risks and of some contrasts, for a row's `risks`.

    Their intervals are chosen later, for all rows at once, by `comparisons.py`.
    """
    if options.ci == "wald":
        return two_risks.compare(sampling, risks, to_correct=())
    if not math.isnan(risks.greatest_sizes[0]):  # Effective counts rest on each risk's own error.
        contrasts = sorted({Contrast.EXPOSED, Contrast.UNEXPOSED, *contrasts})
    return two_risks.compare(sampling, risks, to_correct=contrasts)
