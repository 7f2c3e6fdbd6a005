"""Choose the estimate, the interval and the test of a logistic model's odds ratios.

Clusters and surveys take the sandwich, like any other model. Otherwise the likelihood gives the
variance, and thin data gets Firth's penalty. Matched sets keep their exact likelihood.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epiaccessor.analyses.modelled import fitting, inference, intervals, matched, proportions, rare
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.analyses.modelled.proportions import Proportions
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.notes import Note
from epiaccessor.results import procedures
from epiaccessor.results.declaration import Estimator
from epiaccessor.stats import thresholds
from epiaccessor.stats.glm import profile
from epiaccessor.stats.glm.likelihood import Likelihood
from epiaccessor.stats.glm.links import LOGIT
from epiaccessor.stats.glm.logistic import Logistic, likelihood_of
from epiaccessor.stats.glm.profile import Profile
from epiaccessor.stats.variance import Independent


def each_model(data: ModelFrame) -> Iterator[FittedModel]:
    """Yield each logistic model, fitted to all its rows or conditional on their sets."""
    if data.request.roles.matched:
        return matched.each_model(data)
    data.check_no_small_categories()
    return fitting.each_model(data, LOGIT)


def each_row(data: ModelFrame, rows_of: rare.RowsOf) -> Iterator[DraftRow]:
    """Yield the rows that `rows_of` drafts. The model of a rare exposure lists only some people."""
    if data.request.roles.matched:
        for model in matched.each_model(data):
            yield from rows_of(model)
    else:
        data.check_no_small_categories()
        yield from rare.each_row(data, LOGIT, rows_of)


class Shape(NamedTuple):
    """What decides whether the usual approximations hold for one term of the exposure."""

    smallest_cell: float  # It is infinite for a dose of many values, as is the next.
    smallest_expected: float
    skewness: float  # of the term's score, if it has no effect and there are no covariates
    lattice: float = 1.0  # the least that one more case adds to the score

    @classmethod
    def of_table(cls, a: float, n1: float, c: float, n0: float, lattice: float = 1.0) -> "Shape":
        n = n1 + n0
        cases = a + c
        skewness_of_exposure = (n0 - n1) / np.sqrt(n1 * n0)
        return cls(
            smallest_cell=min(a, c, n1 - a, n0 - c),
            smallest_expected=min(n1, n0) * min(cases, n - cases) / n,
            skewness=skewness_of_exposure * _skewness_of_cases(cases, n),
            lattice=lattice,
        )

    @classmethod
    def of_dose(cls, skewness_of_dose: float, cases: float, n: float, lattice: float) -> "Shape":
        return cls(math.inf, math.inf, skewness_of_dose * _skewness_of_cases(cases, n), lattice)


def _skewness_of_cases(cases: float, n: float) -> float:
    risk = np.float64(cases) / n
    return float((1 - 2 * risk) / np.sqrt(n * risk * (1 - risk)))


def add_ratios(
    rows: Sequence[DraftRow], estimator: Estimator, model: FittedModel, options: Options
) -> None:
    """Add the odds ratio and the p-value of each level."""
    comparable = {}
    for term, row in enumerate(rows):
        row.p = math.nan
        if row.is_comparable and sum(row.non_cases) > 0:
            comparable[term] = row
            row.note(Note.FULL_ARM, min(row.non_cases) == 0)
    if not comparable:
        return
    assert model.sample is not None
    if isinstance(model.sample.sampling, Independent):
        shapes = {term: Shape.of_table(*row.table) for term, row in comparable.items()}
        ByLikelihood(model, comparable, shapes, options).add_ratios(estimator)
        return
    for term, row in comparable.items():
        add_ratio_in_design(row, estimator, model, term, options)


def add_ratio_in_design(
    row: DraftRow, estimator: Estimator, model: FittedModel, term: int, options: Options
) -> None:
    assert model.sample is not None
    if row.smallest_cell == 0 and proportions.are_plain(model, row):
        Proportions.of(model, options).add_odds_ratio_of_empty_cell(row, estimator, term + 1)
        return
    errors = intervals.errors_of(model.sample.sampling, [model.level_influence(term)], options)
    inference.add_ratio(row, estimator, model, term, errors, options)


class ByLikelihood:
    """One model of independent people or matched sets, with the row and the shape of some terms."""

    def __init__(
        self,
        model: FittedModel,
        rows: Mapping[int, DraftRow],
        shapes: Mapping[int, Shape],
        options: Options,
        per: float = 1.0,
    ) -> None:
        """`per` is the step of a dose for which its ratio is given."""
        assert model.fit is not None
        assert model.sample is not None
        self._model = model
        self._fit = model.fit
        self._is_matched = model.sample.matched_set is not None
        self._rows = rows
        self._shapes = shapes
        self._options = options
        self._per = per

    @cached_property
    def _likelihood(self) -> Likelihood:
        return likelihood_of(self._fit)

    def add_ratios(self, estimator: Estimator, own_p: float | None = None) -> None:
        """`own_p` is from a test that takes the place of the model's, for a single term."""
        for row in self._rows.values():
            row.p = math.nan
        if self._is_matched and not matched.note_sets(list(self._rows.values()), self._model):
            return
        if self._options.ci != "wald" and not self._is_matched and self._is_thin():
            self._add_penalised(estimator)
        else:
            for term in self._rows:
                self._add_plain(estimator, term)
        for term, row in self._rows.items():
            if own_p is not None:
                row.p = own_p
                row.tests = ()
            is_checked = self._options.ci == "wald" or procedures.SKOVGAARD in row.tests
            if is_checked or estimator not in row.estimates:
                continue
            sign = 1 if row.estimates[estimator].value > 1 else -1
            if Note.PENALTY_OUTWEIGHS in row.notes:
                self._check_outweighed(estimator, term, sign)
            else:
                self._check_tail(term, sign)

    def _is_identified(self, term: int) -> bool:
        return not self._fit.at_equal_risks.unknown[self._fit.design.n_terms + term]

    def _is_thin(self) -> bool:
        """Whether the exposure is separated, a cell is small, or each term has few cases."""
        for term, shape in self._shapes.items():
            is_separated = math.isnan(self._fit.coefficients[term]) and self._is_identified(term)
            if is_separated or shape.smallest_cell < thresholds.MIN_CELL_FOR_LOGISTIC:
                return True
        everyone = self._model.totals(self._fit.known) + self._model.unlisted
        rarer = min(everyone.cases, everyone.people - everyone.cases)
        n_terms = self._fit.at_equal_risks.rank - 1
        return bool(rarer < thresholds.MIN_CASES_PER_TERM * n_terms)

    def _add_plain(self, estimator: Estimator, term: int) -> None:
        row = self._rows[term]
        log_ratio = self._fit.coefficients[term] * self._per
        may_have_a_limit = self._options.ci != "wald" and self._is_identified(term)
        if math.isnan(log_ratio) and may_have_a_limit and self._add_separated(estimator, term):
            return
        errors = intervals.errors_by_model(self._fit, term, self._per)
        if inference.note_fit(row, self._fit, term, errors):
            row.estimates[estimator] = intervals.of_log_ratio(log_ratio, errors, self._options)
            row.p = errors.p_values(np.array([log_ratio]))[0]

    def _add_separated(self, estimator: Estimator, term: int) -> bool:
        """Give matched sets a ratio of 0 or infinity, unless the covariates leave it unknown."""
        lattice = self._shapes[term].lattice
        sign = 1 if self._fit.slopes[self._fit.design.n_terms + term] > 0 else -1
        corrected = Profile.corrected(self._likelihood, term, sign, lattice)
        if math.isnan(corrected.estimate(term)):
            return False
        row = self._rows[term]
        limit = intervals.limit_nearer_1(corrected, term, sign, self._per, self._options)
        figures = (math.inf, limit, math.inf) if sign > 0 else (0.0, 0.0, limit)
        row.estimates[estimator] = Finding(*figures, procedures=(procedures.SKOVGAARD_LIMIT,))
        row.note(Note.SEPARATED_SETS)
        _take_saddlepoint(row, _p_value(corrected, term, sign))
        return True

    def _add_penalised(self, estimator: Estimator) -> None:
        assert isinstance(self._likelihood, Logistic)
        terms = [term for term in self._rows if self._is_identified(term)]
        for term, row in self._rows.items():
            row.note(Note.LOGISTIC_COLLINEAR, term not in terms)
        if not terms:
            return
        penalised = Profile.of(self._likelihood.penalised())
        if any(math.isnan(penalised.estimate(term)) for term in terms):
            for term in terms:
                self._rows[term].note(Note.LOGISTIC_FAILED)
            return

        findings = intervals.by_profile(penalised, terms, self._per, self._options)
        roots = penalised.roots_at_zero(terms)
        for term, finding, root in zip(terms, findings, roots, strict=True):
            row = self._rows[term]
            row.estimates[estimator] = finding
            row.p = profile.two_sided(abs(root))
            row.tests = (procedures.PENALISED_LIKELIHOOD_RATIO,)
            row.note(Note.FIRTH)
            row.note(Note.REDUNDANT_COVARIATES, self._fit.design.redundant)
            row.note(Note.NO_WALD, math.isnan(finding.low + finding.high))
            expected = self._shapes[term].smallest_expected
            row.note(Note.PENALTY_OUTWEIGHS, expected < thresholds.MIN_EXPECTED_FOR_FIRTH)

    def _check_tail(self, term: int, sign: int) -> None:
        """Raise a p-value that skewed counts have made far too small, as null screens need."""
        row = self._rows[term]
        shape = self._shapes[term]
        assert row.p is not None
        if row.p < thresholds.TAIL and sign * shape.skewness > thresholds.MAX_SKEWNESS:
            corrected = Profile.corrected(self._likelihood, term, sign, shape.lattice)
            p = _p_value(corrected, term, sign)
            if p > thresholds.MAX_EXCESS_OF_SADDLEPOINT * row.p:
                _take_saddlepoint(row, p)

    def _check_outweighed(self, estimator: Estimator, term: int, sign: int) -> None:
        """Firth's half case alone can make a finding, so the saddlepoint test must confirm it."""
        row = self._rows[term]
        finding = row.estimates[estimator]
        assert row.p is not None
        is_significant = row.p < thresholds.SIGNIFICANT
        leaves_out_1 = finding.low > 1 or finding.high < 1
        if not (is_significant or leaves_out_1):
            return
        corrected = Profile.corrected(self._likelihood, term, sign, self._shapes[term].lattice)
        p = _p_value(corrected, term, sign)
        if is_significant and p > row.p:
            _take_saddlepoint(row, p)
        if leaves_out_1:
            limit = intervals.limit_nearer_1(corrected, term, sign, self._per, self._options)
            if sign > 0:
                finding = finding._replace(low=min(finding.low, limit))
            else:
                finding = finding._replace(high=max(finding.high, limit))
            used = *finding.procedures, procedures.NEARER_LIMIT
            row.estimates[estimator] = finding._replace(procedures=used)


def _p_value(corrected: Profile, term: int, sign: int) -> float:
    """If half a case less is impossible, the total could not have been any nearer to the null."""
    if math.isnan(corrected.estimate(term)):
        return 1.0
    (root,) = corrected.roots_at_zero([term])
    return profile.two_sided(sign * root)


def _take_saddlepoint(row: DraftRow, p: float) -> None:
    row.p = p
    row.tests = (procedures.SKOVGAARD,)
    row.note(Note.SADDLEPOINT_TEST)
