"""A dose's spline as the terms of one model, and the errors of the ratios along its curve."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from epiaccessor.arrays import Floats, Mask
from epiaccessor.stats import satterthwaite, small_sample, splines
from epiaccessor.stats.glm import leverage
from epiaccessor.stats.variance import Influence, Sampling, StandardErrors, quantile

_NEGLIGIBLE = 1e-7  # the share of a term that the earlier ones leave, if it adds nothing to them


class CurveTerms(NamedTuple):
    """The spline's terms, made orthogonal in their order, so that the first is still the line."""

    knots: Sequence[float]
    values: Floats  # (terms, rows), with mean 0 and mean square 1 in the rows of the model
    rotation: Floats  # from the spline's own terms to those
    unseen: Floats  # any combinations of its terms that are constant in the model's rows

    @classmethod
    def of(cls, dose: Floats, known: Mask, knots: Sequence[float]) -> Self:
        raw = splines.basis(dose[known], knots)
        raw = raw - raw.mean(axis=1, keepdims=True)
        rotation = np.empty((0, len(raw)))
        terms = np.empty((0, raw.shape[1]))
        unseen = []
        for own, combination in zip(raw, np.eye(len(raw)), strict=True):
            overlap = terms @ own / len(own)
            rest = own - overlap @ terms
            combination -= overlap @ rotation
            size = np.sqrt(np.mean(rest**2))
            if size > _NEGLIGIBLE * np.sqrt(np.mean(own**2)):
                terms = np.vstack([terms, rest / size])
                rotation = np.vstack([rotation, combination / size])
            else:
                unseen.append(combination)
        values = np.zeros((len(terms), len(dose)))
        values[:, known] = terms
        return cls(knots, values, rotation, np.reshape(unseen, (-1, len(raw))))

    def contrasts(self, doses: Floats, reference: float) -> Floats:
        """Return each dose's terms less the reference's, or NaN where the data cannot tell."""
        gaps = splines.basis(doses, self.knots) - splines.basis(np.array([reference]), self.knots)
        is_unknown = (abs(self.unseen @ gaps) > _NEGLIGIBLE * abs(gaps[0])).any(axis=0)
        return np.where(is_unknown[:, None], np.nan, (self.rotation @ gaps).T)


class Band(NamedTuple):
    """The standard error of each dose's log ratio."""

    standard: Floats
    df: Floats
    is_corrected: Mask

    @classmethod
    def textbook(cls, errors: StandardErrors, contrasts: Floats) -> Self:
        """`errors` are those of the terms' coefficients."""
        df = np.full(len(contrasts), errors.df.min())
        variances = _quadratic(errors.covariance, contrasts)
        return cls(np.sqrt(variances), df, np.zeros(len(contrasts), dtype=bool))

    def margin(self, confidence: float) -> Floats:
        """Half of each interval's width."""
        return np.asarray(quantile(self.df, confidence) * self.standard)

    def take(self, doses: slice) -> "Band":
        return Band(self.standard[doses], self.df[doses], self.is_corrected[doses])


def for_small_samples(
    sampling: Sampling, terms: Sequence[Influence], contrasts: Floats, deciding: Floats
) -> Band:
    """Apply the small-sample rule to a whole curve, so that its band has no steps.

    The correction serves wherever it is wider, if it clearly widens any of the `deciding`
    contrasts. Those are the same whichever doses are asked for.
    """
    both = np.vstack([contrasts, deciding])
    textbook = Band.textbook(sampling.errors(terms), both)
    small = _corrected(sampling, terms, both, textbook)
    usual_width = textbook.margin(small_sample.LEVEL)
    width = small.margin(small_sample.LEVEL)
    is_wider = width > usual_width
    is_clearly_wider = is_wider & ~small_sample.is_close_enough(usual_width, width)
    is_corrected = is_wider & is_clearly_wider[len(contrasts) :].any()
    band = Band(
        standard=np.where(is_corrected, small.standard, textbook.standard),
        df=np.where(is_corrected, small.df, textbook.df),
        is_corrected=is_corrected,
    )
    return band.take(slice(len(contrasts)))


def _corrected(
    sampling: Sampling, terms: Sequence[Influence], contrasts: Floats, textbook: Band
) -> Band:
    """Give each contrast what `small_sample.corrected` would, with one pass over the rows."""
    fit = terms[0].fit
    assert fit is not None
    sensitivities = np.array([term.sensitivity for term in terms])
    Q = leverage.scaled_terms(fit)
    stretched = small_sample.for_leverage(sampling, fit, Q, sensitivities)
    variances = _quadratic(sampling.corrected_covariance(stretched * fit.residual), contrasts)

    links = [satterthwaite.links(sampling, fit, Q, each) for each in stretched]
    df = satterthwaite.of_contrasts(sampling, fit, stretched, links, contrasts)
    if sampling.has_strata and sampling.unit is not None:
        expected = _quadratic((sensitivities * fit.information) @ sensitivities.T, contrasts)
        variances /= 1 + _quadratic(_cross_products(sampling, links), contrasts) / expected
    return Band(np.sqrt(variances), np.minimum(df, textbook.df), variances > 0)


def _cross_products(sampling: Sampling, links: Sequence[Floats]) -> Floats:
    """Return the matrix of the design's `cross_products`, which are quadratic in a contrast."""
    matrix = np.empty((len(links), len(links)))
    for i, j in np.ndindex(matrix.shape):
        of_sum = sampling.cross_products(links[i] + links[j])
        of_difference = sampling.cross_products(links[i] - links[j])
        matrix[i, j] = (of_sum - of_difference) / 4
    return matrix


def _quadratic(matrix: Floats, contrasts: Floats) -> Floats:
    """Return `c'Mc` for each contrast c."""
    return np.asarray(((contrasts @ matrix) * contrasts).sum(axis=1))
