"""Fit the spline of a dose, and give its curve a band and two tests."""

import math
from dataclasses import dataclass, field

import numpy as np

from epiaccessor.analyses.modelled import inference, matched, repeated_events
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.arrays import Floats, Mask
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.inputs.model_frame.curves import Curve
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results.declaration import knots_as_text
from epiaccessor.stats import joint_tests, splines, thresholds
from epiaccessor.stats.curve import Band, CurveTerms, for_small_samples
from epiaccessor.stats.glm.likelihood import FitOfLikelihood
from epiaccessor.stats.glm.links import LOGIT
from epiaccessor.stats.variance import Independent, Influence, StandardErrors


@dataclass
class Points:
    """A curve's figures. Each has a value for each of its doses."""

    dose: Floats
    centile: Floats
    cumulative_share: Floats
    log_ratio: Floats
    std_error: Floats
    df: Floats
    is_corrected: Mask
    is_outside: Mask  # whether the dose or the reference lies outside the model's own doses
    is_unknown: Mask  # whether the model's own doses say nothing of it

    @classmethod
    def blank(cls, curve: Curve) -> "Points":
        n = len(curve.doses)
        share, log_ratio, std_error, df = np.full((4, n), np.nan)
        marks = np.zeros((3, n), dtype=bool)
        return cls(curve.doses, curve.in_a_table * 1.0, share, log_ratio, std_error, df, *marks)


@dataclass
class CurveRow(DraftRow):
    """A whole curve, which becomes a row for each of its doses."""

    points: Points = field(init=False)
    has_sampling_strata: bool = False


def draft(data: ModelFrame, line: FittedModel, curve: Curve) -> CurveRow:
    """Draft one curve, given the model in which its dose is linear."""
    notes = [*data.numbers.notes[line.exposure], *curve.placed.notes]
    row = CurveRow.of(data, line, notes, reference=curve.reference)
    row.points = Points.blank(curve)
    row.cells |= {"cases": 0, "n": 0, "time": 0.0, "rate": math.nan, "p_nonlinear": math.nan}
    row.cells["knots"] = knots_as_text(splines.rounded(curve.placed.knots))
    if line.fit is None or not line.fit.known.any():
        row.note(Note.NO_ROWS)
        return row
    _describe(row, line, curve)
    has_no_curve = {Note.NO_CASES, Note.ALL_CASES, Note.CONSTANT} & row.notes
    if has_no_curve or data.outcomes[line.outcome].has_only_blanks:
        return row
    if data.request.roles.matched and not matched.note_sets([row], line):
        return row
    _Spline(line, curve, data.request.options).add_to(row)
    return row


def _describe(row: CurveRow, line: FittedModel, curve: Curve) -> None:
    """Count the people and their cases, and say how their doses are spread."""
    fit = line.fit
    sample = line.sample
    assert fit is not None
    assert sample is not None
    everyone = line.totals(fit.known)
    row.cells |= {"cases": everyone.cases, "n": everyone.people}
    rarer = everyone.cases
    if sample.time is None:
        rarer = min(everyone.cases, everyone.people - everyone.cases)
        row.note(Note.ALL_CASES, everyone.cases == everyone.people)
    else:
        row.cells["time"] = everyone.size
        row.cells["rate"] = fit.weights @ fit.cases / (fit.weights @ sample.time)
    row.note(Note.NO_CASES, everyone.cases == 0)
    row.note(Note.FEW_FOR_A_CURVE, 0 < rarer < thresholds.MIN_CASES_FOR_CURVE)
    row.note(Note.MAY_BE_TOTALS, repeated_events.may_be_totals(line))

    doses = line.values[fit.known]
    order = np.argsort(doses)
    in_order = doses[order]
    people_so_far = np.append(0, sample.counts[fit.known][order].cumsum())
    n_up_to = np.searchsorted(in_order, curve.doses, side="right")
    row.points.cumulative_share = people_so_far[n_up_to] / everyone.people
    least = in_order[0]
    most = in_order[-1]
    row.note(Note.CONSTANT, least == most)
    row.points.is_outside = (curve.doses < least) | (curve.doses > most)
    row.points.is_outside |= not least <= curve.reference <= most


class _Spline:
    """The model in which a dose has the terms of its spline."""

    def __init__(self, line: FittedModel, curve: Curve, options: Options) -> None:
        assert line.fit is not None
        assert line.sample is not None
        self._line = line
        self._curve = curve
        self._options = options
        self._sampling = line.sample.sampling
        self._terms = CurveTerms.of(line.values, line.fit.known, curve.placed.knots)
        self._n_terms = len(self._terms.values)
        self._fit = line.with_terms(self._terms.values)
        self._is_by_likelihood = self._fit.link is LOGIT and isinstance(self._sampling, Independent)

    def add_to(self, row: CurveRow) -> None:
        fit = self._fit
        influences = []
        if self._is_by_likelihood:
            covariance = fit.inverse_information.matrix[-self._n_terms :, -self._n_terms :]
            errors = StandardErrors.textbook(covariance)
        else:
            influences = [Influence.of_contrast(fit, own, ()) for own in np.eye(self._n_terms)]
            errors = self._sampling.errors(influences)

        first_to_fail = int(np.argmax(np.isnan(fit.coefficients)))
        if inference.note_fit(row, fit, first_to_fail, errors):
            self._add_ratios(row, influences, errors)
        if not fit.at_equal_risks.unknown[-self._n_terms :].any():
            self._add_tests(row, errors)

    def _add_ratios(self, row: CurveRow, terms: list[Influence], errors: StandardErrors) -> None:
        reference = self._curve.reference
        contrasts = self._terms.contrasts(self._curve.doses, reference)
        if self._is_by_likelihood or self._options.ci == "wald":
            band = Band.textbook(errors, contrasts)
        else:
            deciding = self._terms.contrasts(self._curve.centiles, reference)
            band = for_small_samples(self._sampling, terms, contrasts, deciding)

        points = row.points
        points.log_ratio = contrasts @ self._fit.coefficients
        points.std_error, points.df, points.is_corrected = band
        points.is_unknown = np.isnan(points.log_ratio)
        row.has_sampling_strata = self._sampling.has_strata
        if self._is_by_likelihood:
            rarer = min(row.cells["cases"], row.cells["n"] - row.cells["cases"])
            n_slopes = self._fit.at_equal_risks.rank - 1
            row.note(Note.FEW_SETS, rarer < thresholds.MIN_CASES_PER_TERM * n_slopes)

    def _add_tests(self, row: CurveRow, errors: StandardErrors) -> None:
        """Test all the spline's terms, and then all but the linear one."""
        if self._options.ci == "wald":
            p_values = [self._by_wald(errors, first) for first in (0, 1)]
        elif isinstance(self._fit, FitOfLikelihood):
            p_values = self._by_conditional_scores(self._fit)
        else:
            p_values = self._by_scores(row)
        row.p, row.cells["p_nonlinear"] = p_values
        row.cells["n_tested"] = self._n_terms
        has_curved_terms = self._n_terms > 1
        is_untested = math.isnan(p_values[0]) or (has_curved_terms and math.isnan(p_values[1]))
        row.note(Note.CURVE_NOT_TESTABLE, is_untested and row.notes.isdisjoint(_FAILURES))
        row.note(Note.ONLY_A_LINE, not has_curved_terms and self._curve.placed.knots)

    def _by_wald(self, errors: StandardErrors, first: int) -> float:
        covariance = errors.covariance[first:, first:]
        coefficients = self._fit.coefficients[first:]
        return joint_tests.of_quadratic_form(coefficients, covariance, errors.df.min())

    def _by_scores(self, row: CurveRow) -> list[float]:
        assert self._line.fit is not None
        terms = self._terms.values
        tests = [
            joint_tests.by_score(self._line.without_terms(), terms, self._sampling),
            joint_tests.by_score(self._line.fit, terms[1:], self._sampling),
        ]
        row.note(Note.SADDLEPOINT_TEST, any(test.is_by_saddlepoint for test in tests))
        return [test.p for test in tests]

    def _by_conditional_scores(self, full: FitOfLikelihood) -> list[float]:
        """The line is refitted to the spline's own first term, so that they share a coefficient."""
        has_covariates = len(full.slopes) > self._n_terms
        flat = self._line.without_terms() if has_covariates else None
        straight = self._line.with_terms(self._terms.values[:1])
        return [joint_tests.by_conditional_score(null, full) for null in (flat, straight)]


_FAILURES = Note.SEPARATION, Note.NOT_CONVERGED, Note.LOGISTIC_FAILED
