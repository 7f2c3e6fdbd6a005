"""Maximum likelihood by Newton's method, for a batch of models at once.

Each step leaves out the directions in which the information is 0. That handles collinear terms.
It also handles separation: the rows that a model can fit perfectly lose their weight step by step,
until their direction drops out and the other coefficients converge.
"""

from typing import NamedTuple, Protocol, Self

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask

LIMIT = 40.0  # At this linear predictor, a risk is 0 or 1 for every purpose.
_TOLERANCE = 1e-7  # for the last step, in each term's unit
# A fit keeps the information from before that step. A wide interval magnifies the difference.
_TOLERANCE_IF_THIN = 1e-9
_THIN = 0.02  # the variance of an exposure's coefficient, as with 50 cases
# Where the information is nearly 0, a step is only rounding error, and need never get that small.
_NO_GAIN = 1e-18  # in the likelihood from the last step, for each case
_NO_INFORMATION = 1e-11  # as a share of the information in all the cases


class Totals(NamedTuple):
    """The weighted sums that no step changes. Each has a value for each model."""

    scale: Floats  # the size of the information: the cases, or the non-cases if they are rarer
    of_cases: Floats  # Σ y·x
    stratum_cases: Floats
    spread: Floats  # each term's root mean square
    unit: Floats  # the change in η that a slope of 1 typically makes, where its term is not 0


class Sums(NamedTuple):
    """Weighted sums. A row has terms x (covariates, then exposure), mean μ and variance v."""

    cumulant: Floats  # Σ b(η)
    mean: Floats  # Σ μ·x
    information: Floats  # Σ v·x·x'
    stratum_mean: Floats  # Σ μ in each stratum
    stratum_information: Floats  # Σ v·(1, x) in each stratum

    def plus(self, other: "Sums") -> "Sums":
        return Sums(*map(np.add, self, other))


class Form(NamedTuple):
    """What all the models of a batch have in common."""

    n_covariate_terms: int
    is_poisson: bool
    has_levels: bool  # whether the exposure's terms are indicators


class Likelihoods(Protocol):
    """A batch of models, which can find its sums at any coefficients."""

    @property
    def form(self) -> Form: ...

    def sums(self, slopes: Floats, intercepts: Floats) -> Sums: ...

    def take(self, models: Mask) -> Self: ...


class InverseInformation(NamedTuple):
    """The inverse of the slopes' information, with the strata's intercepts profiled out."""

    matrix: Floats
    unknown: Mask  # the terms that are not identified
    rank: Ints
    stratum_inverse: Floats  # 1 / the information on each stratum's intercept
    stratum_centre: Floats  # each stratum's mean terms, weighted by variance
    # Of the whole information, in the identified directions and with each term over its spread
    log_determinant: Floats

    def of_model(self, model: int) -> "InverseInformation":
        return InverseInformation(*(part[model] for part in self))

    def in_each_stratum(self, p: int) -> Floats:
        """Return each stratum's V, for which `z'Vz` is a row's leverage for each unit of its v.

        z is 1 and the first p terms, and the row's other terms are 0.
        """
        n_strata, n_terms = self.stratum_centre.shape
        centring = np.zeros((n_strata, n_terms, 1 + p))  # takes z to the centred terms
        centring[:, :, 0] = -self.stratum_centre
        centring[:, :p, 1:] = np.eye(p)
        V = centring.transpose(0, 2, 1) @ self.matrix @ centring
        V[:, 0, 0] += self.stratum_inverse
        return np.asarray(V)


class Solution(NamedTuple):
    """Where the steps of one model ended."""

    slopes: Floats
    intercepts: Floats  # of the absorbed strata
    inverse_information: InverseInformation
    converged: bool
    log_likelihood: float  # but for a constant


def maximise(
    active: Likelihoods,
    totals: Totals,
    slopes: Floats,
    intercepts: Floats,
    max_steps: int,
    small_gain: float = 0.0,
) -> list[Solution]:
    """Step from these coefficients to each model's maximum. One that has converged drops out.

    If only the maximum's height is wanted, a step that would gain under `small_gain` is the last.
    """
    p = active.form.n_covariate_terms
    solutions: dict[int, Solution] = {}
    models = np.arange(len(slopes))
    best = np.full(len(models), -np.inf)
    gained_nothing = np.zeros(len(models), dtype=bool)
    step = np.zeros_like(slopes)
    shift = np.zeros_like(intercepts)
    for turn in range(1, max_steps + 1):
        sums = active.sums(slopes, intercepts)
        likelihood = (totals.of_cases * slopes).sum(axis=1) - sums.cumulant
        likelihood += (totals.stratum_cases * intercepts).sum(axis=1)
        rose = likelihood >= best - 1e-10 * (abs(best) + totals.scale)
        inverse = invert(sums, totals.spread, totals.scale)
        new_step, new_shift = _newton_steps(sums, totals, inverse)
        changes = abs(np.hstack([new_step * totals.unit, new_shift]))
        size = changes.max(axis=1)
        gain = (new_step * (totals.of_cases - sums.mean)).sum(axis=1)
        gain += (new_shift * (totals.stratum_cases - sums.stratum_mean)).sum(axis=1)
        gains_nothing = (abs(gain) < _NO_GAIN * totals.scale) & (size < 1e-2)
        variances = inverse.matrix.diagonal(axis1=1, axis2=2) * totals.unit**2
        is_thin = (variances[:, p:] > _THIN).any(axis=1)
        is_short = size < np.where(is_thin, _TOLERANCE_IF_THIN, _TOLERANCE)
        converged = rose & (is_short | (gains_nothing & gained_nothing) | (abs(gain) < small_gain))
        gained_nothing = gains_nothing

        for i in np.flatnonzero(converged | (turn == max_steps)).tolist():
            ends = slopes[i] + new_step[i], intercepts[i] + new_shift[i]
            height = likelihood[i] + gain[i] / 2
            solutions[models[i]] = Solution(*ends, inverse.of_model(i), converged[i], height)
        if converged.all():
            break

        if active.form.is_poisson:
            _allow_for_curvature(new_step, new_shift, active.form, sums, totals, gain)
        # Long steps overshoot through exp(), so damp them. Halve a step if the likelihood fell.
        reach = changes[:, p:].max(axis=1, initial=0)
        damping = np.where(reach > 1.5, np.log1p(reach) / reach, 1)[:, None]
        step = np.where(rose[:, None], new_step * damping, step / 2)
        shift = np.where(rose[:, None], new_shift * damping, shift / 2)
        sign = np.where(rose, 1, -1)[:, None]
        slopes = slopes + sign * step
        intercepts = intercepts + sign * shift
        best = np.where(rose, likelihood, best)
        if converged.any():
            left = ~converged
            active = active.take(left)
            totals = Totals(*(part[left] for part in totals))
            slopes, intercepts, step, shift = (x[left] for x in (slopes, intercepts, step, shift))
            models, best, gained_nothing = models[left], best[left], gained_nothing[left]
    return [solutions[model] for model in range(len(solutions))]


def invert(sums: Sums, spread: Floats, scale: Floats) -> InverseInformation:
    floor = _NO_INFORMATION * scale[:, None]
    sums = Sums(*(np.where(np.isfinite(each), each, 0) for each in sums))  # a step may overflow
    information, cross = sums.stratum_information[:, :, 0], sums.stratum_information[:, :, 1:]
    informs = information > floor / max(information.shape[1], 1)
    centre = np.where(information[:, :, None] > 0, cross / information[:, :, None], 0)
    left = sums.information - centre.transpose(0, 2, 1) @ cross

    units = spread[:, :, None] * spread[:, None, :]
    values, vectors = np.linalg.eigh(left / units)
    kept = values > floor
    inverse = vectors * np.where(kept, 1 / values, 0)[:, None] @ vectors.transpose(0, 2, 1) / units
    unknown = (vectors**2 * ~kept[:, None]).sum(axis=2) > 1e-9
    rank = kept.sum(axis=1) + informs.sum(axis=1)
    stratum_inverse = np.where(informs, 1 / information, 0)
    log_determinant = np.log(np.where(kept, values, 1)).sum(axis=1)
    log_determinant += np.log(np.where(informs, information, 1)).sum(axis=1)
    return InverseInformation(inverse, unknown, rank, stratum_inverse, centre, log_determinant)


def _allow_for_curvature(
    step: Floats, shift: Floats, form: Form, sums: Sums, totals: Totals, gain: Floats
) -> None:
    """Amend Poisson steps so that each arm expects its cases. That often saves a pass over rows.

    Newton's step treats exp() as a line. If it moves an arm's η by r on average, with variance v,
    then the arm's mean grows by about `exp(r + v/2)`, and not by the `1 + r` that was intended.
    """
    first_level = form.n_covariate_terms if form.has_levels else step.shape[1]
    has_strata = shift.shape[1] > 0
    all_cases = totals.stratum_cases.sum(axis=1) if has_strata else totals.of_cases[:, 0]

    def in_arms(whole: Floats, of_terms: Floats) -> Floats:
        levels = of_terms[:, first_level:]
        return np.column_stack([whole - levels.sum(axis=1), levels])

    expected = in_arms(sums.cumulant, sums.mean)
    r = in_arms(all_cases, totals.of_cases) / expected - 1
    v = ((gain - (expected * r**2).sum(axis=1)) / sums.cumulant)[:, None]
    is_short = (abs(r) < 0.5).all(axis=1, keepdims=True) & (abs(v) < 0.5)
    amendment = np.where(is_short, np.log1p(r) - r - v / 2, 0)
    of_reference = amendment[:, :1]
    step[:, first_level:] += amendment[:, 1:] - of_reference
    if has_strata:
        shift += of_reference
    else:
        step[:, :1] += of_reference


def _newton_steps(sums: Sums, totals: Totals, inverse: InverseInformation) -> tuple[Floats, Floats]:
    """Return the Newton steps of the slopes and of the strata's absorbed intercepts."""
    stratum_score = totals.stratum_cases - sums.stratum_mean
    absorbed = np.einsum("ms,mst->mt", stratum_score, inverse.stratum_centre)
    step = np.einsum("mtu,mu->mt", inverse.matrix, totals.of_cases - sums.mean - absorbed)
    carried = np.einsum("mst,mt->ms", inverse.stratum_centre, step)
    return step, stratum_score * inverse.stratum_inverse - carried
