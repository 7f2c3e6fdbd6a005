"""The draws of one equation of an imputation. Each allows for the error of its coefficients."""

import numpy as np
import scipy

from epiaccessor.arrays import Floats, Ints

N_DONORS = 5
# The weak normal priors of a logistic model have these standard deviations: 2.5 for a level, or
# for two standard deviations of a measurement, and 10 for the intercept (Gelman and others 2008).
PRECISION_OF_LEVEL = 1 / 2.5**2
PRECISION_OF_SLOPE = 1 / 1.25**2
PRECISION_OF_INTERCEPT = 1 / 10**2
_RIDGE = 0.01  # in people. It lets a regression have collinear terms.

# A fit stops once a step, in squared standard errors, is this short. The draw adds far more error.
_LAST_STEP = 0.01
_MAX_STEPS = 100
_CHUNK_ROWS = 4096  # so that the terms stay in the cache


def of_regression(
    cross_products: Floats, term: int, others: Ints, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Regress one term on others, and return its fitted coefficients and a posterior draw.

    The first term is the intercept. Any term that is not among the others gets 0.
    """
    XX = cross_products[np.ix_(others, others)] + _RIDGE * np.eye(len(others))
    Xy = cross_products[others, term]
    root = np.linalg.cholesky(XX)
    slopes = scipy.linalg.cho_solve((root, True), Xy, check_finite=False)
    squares = max(cross_products[term, term] - slopes @ Xy, 0)
    df = max(cross_products[0, 0] - len(others), 1)
    sigma = np.sqrt(squares / random.chisquare(df))

    fitted, drawn = np.zeros((2, len(cross_products)))
    fitted[others] = slopes
    drawn[others] = slopes + sigma * _normal_draw(root, random)
    return fitted, drawn


def _normal_draw(root: Floats, random: np.random.Generator) -> Floats:
    """Draw from the normal distribution whose precision has this Cholesky factor."""
    noise = random.standard_normal(len(root))
    return np.asarray(scipy.linalg.solve_triangular(root.T, noise, check_finite=False))


def nearest(of_donors: Floats, of_recipients: Floats, random: np.random.Generator) -> Ints:
    """Give each recipient one of the five donors whose predicted means are nearest to theirs.

    Donors with the same prediction take part alike, by weights that are drawn afresh each time.
    That is the Bayesian bootstrap, without which the imputations would vary too little.
    """
    predicted = of_donors.astype(np.float32)  # Rounding error must not part tied donors.
    order = np.argsort(predicted)
    in_order = predicted[order]
    n_donors = min(N_DONORS, len(order))
    # A run of donors gives way to the next run at the midpoint of the two donors that differ.
    midpoints = (in_order[:-n_donors] + in_order[n_donors:]) / 2
    first = np.searchsorted(midpoints, of_recipients.astype(np.float32))
    chosen = first + random.integers(n_donors, size=len(first))

    is_tied_with_next = np.append(in_order[1:] == in_order[:-1], False)
    has_ties = is_tied_with_next[chosen] | is_tied_with_next[chosen - 1]
    donors = order[chosen]
    if has_ties.any():
        donors[has_ties] = _among_ties(predicted, predicted[donors[has_ties]], random)
    return np.asarray(donors)


def _among_ties(predicted: Floats, wanted: Floats, random: np.random.Generator) -> Ints:
    """Draw a donor who has each wanted prediction."""
    tied = np.flatnonzero(np.isin(predicted, wanted))
    tied = tied[np.argsort(predicted[tied], kind="stable")]
    start = np.searchsorted(predicted[tied], wanted, side="left")
    end = np.searchsorted(predicted[tied], wanted, side="right")
    weight_so_far = np.append(0, random.exponential(size=len(tied)).cumsum())
    drawn = random.uniform(weight_so_far[start], weight_so_far[end])
    place = np.searchsorted(weight_so_far, drawn, side="right") - 1
    return np.asarray(tied[place.clip(start, end - 1)])


class Multinomial:
    """The logistic model of one variable's levels. Each fit starts where the last one ended."""

    def __init__(self, codes: Ints, others: Ints, prior_precision: Floats) -> None:
        """`codes` run from 0, with −1 if missing. `others` are the terms that predict them."""
        self._n_logits = int(codes.max())
        self._is_known = codes >= 0
        self._indicators = 1.0 * (codes == np.arange(1, self._n_logits + 1)[:, None])
        self._others = others
        self._prior_precision = np.tile(prior_precision, self._n_logits)
        self._coefficients = np.zeros(len(self._prior_precision))

    def draw(self, terms: Floats, of_missing: Floats, random: np.random.Generator) -> Ints:
        """Fit the known rows of the terms, and draw a level for each row in `of_missing`."""
        if not self._n_logits:
            return np.zeros(len(of_missing), dtype=np.intp)
        root = self._fit(terms)
        chances, _ = self._chances(self._coefficients + _normal_draw(root, random), of_missing)
        # The first level takes whatever the others leave.
        n_passed = (random.random(len(of_missing)) >= chances.cumsum(axis=0)).sum(axis=0)
        return np.asarray((n_passed + 1) % (self._n_logits + 1))

    def _fit(self, terms: Floats) -> Floats:
        """Find the posterior's mode, and return the Cholesky factor of the information there.

        The information is costly, so it is found again only after a long step.
        """
        chances, gradient, log_posterior = self._evaluate(self._coefficients, terms)
        root = self._root_of_information(chances, terms)
        for _ in range(_MAX_STEPS):
            step = scipy.linalg.cho_solve((root, True), gradient, check_finite=False)
            length = step @ gradient
            if length < _LAST_STEP:
                break
            before = log_posterior
            while True:  # The posterior is concave, so a short enough step is uphill.
                chances, gradient, log_posterior = self._evaluate(self._coefficients + step, terms)
                if not log_posterior < before - 1e-9 * abs(before):
                    break
                step /= 2
            self._coefficients = self._coefficients + step
            if abs(log_posterior - before - length / 2) > 0.05 * length:
                root = self._root_of_information(chances, terms)
        return root

    def _chances(self, coefficients: Floats, terms: Floats) -> tuple[Floats, Floats]:
        """Return each row's chance of every level but the first, and the log of their divisor."""
        slopes = np.zeros((self._n_logits, terms.shape[1]))
        slopes[:, self._others] = coefficients.reshape(self._n_logits, -1)
        logits = slopes @ terms.T
        highest = logits.max(axis=0, initial=0)
        odds = np.exp(logits - highest)
        divisor = odds.sum(axis=0) + np.exp(-highest)
        return odds / divisor, highest + np.log(divisor)

    def _evaluate(self, coefficients: Floats, terms: Floats) -> tuple[Floats, Floats, float]:
        """Return the chances, which are 0 in missing rows, the gradient and the log posterior."""
        chances = np.empty(self._indicators.shape)
        seen, expected = np.zeros((2, self._n_logits, terms.shape[1]))
        log_divisors = 0.0
        for start in range(0, len(terms), _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS)
            of_rows, log_divisor = self._chances(coefficients, terms[rows])
            chances[:, rows] = of_rows * self._is_known[rows]
            log_divisors += float(log_divisor @ self._is_known[rows])
            seen += self._indicators[:, rows] @ terms[rows]
            expected += chances[:, rows] @ terms[rows]
        pull = self._prior_precision * coefficients
        gradient = (seen - expected)[:, self._others].ravel() - pull
        log_likelihood = seen[:, self._others].ravel() @ coefficients - log_divisors
        return chances, gradient, float(log_likelihood - pull @ coefficients / 2)

    def _root_of_information(self, chances: Floats, terms: Floats) -> Floats:
        """The block of the levels j and k is `Σ pⱼ·(δⱼₖ − pₖ)·xx'`."""
        n_terms = terms.shape[1]
        blocks = np.zeros((self._n_logits, n_terms, self._n_logits, n_terms))
        for start in range(0, len(terms), _CHUNK_ROWS):
            x = terms[start : start + _CHUNK_ROWS]
            p = chances[:, start : start + _CHUNK_ROWS]
            for j in range(self._n_logits):
                for k in range(j + 1):
                    blocks[j, :, k] += (x.T * (p[j] * ((j == k) - p[k]))) @ x
        blocks = blocks[:, self._others][:, :, :, self._others]
        information = blocks.reshape(len(self._coefficients), -1) + np.diag(self._prior_precision)
        return np.linalg.cholesky(information)  # which reads only the lower triangle
