"""Harrell's restricted cubic spline, which is linear beyond its outer knots."""

import math
from collections.abc import Sequence

import numpy as np

from epiaccessor.arrays import Floats

USUAL_KNOTS = 4
# For each number of knots, the share of the people who lie below the first, and above the last
OUTER_SHARE = {3: 0.10, 4: 0.05, 5: 0.05, 6: 0.05, 7: 0.025}
FEWEST_KNOTS = min(OUTER_SHARE)


def shares_below_knots(n_knots: int) -> Floats:
    outer = OUTER_SHARE[n_knots]
    return np.linspace(outer, 1 - outer, n_knots)


def basis(x: Floats, knots: Sequence[float]) -> Floats:
    """Return the terms, with the shape (terms, values). The first is x itself.

    With the knots t₁ to tₖ, and c(t) = max(x − t, 0)³, each knot but the last two adds the term::

        [c(tⱼ) − c(tₖ₋₁)·(tₖ − tⱼ)/(tₖ − tₖ₋₁) + c(tₖ)·(tₖ₋₁ − tⱼ)/(tₖ − tₖ₋₁)] / (tₖ − t₁)²

    Fewer than three knots leave only x.
    """
    if len(knots) < FEWEST_KNOTS:
        return x[None]
    *earlier, last_but_one, last = knots
    span = last - knots[0]
    gap = last - last_but_one
    # Beyond the last knot the cubes would cancel, and lose their digits. There a term is a line.
    up_to_last = np.minimum(x, last)
    beyond_last = x - up_to_last

    def cube(knot: float) -> Floats:
        above = np.maximum(up_to_last - knot, 0)
        return above * (above / span) ** 2

    last_cube = cube(last_but_one)
    terms = [x]
    for knot in earlier:
        curved = cube(knot) - last_cube * (last - knot) / gap
        final_slope = 3 * (last - knot) / span * (last_but_one - knot) / span
        terms.append(curved + final_slope * beyond_last)
    return np.array(terms)


def rounded(values: Sequence[float]) -> tuple[float, ...]:
    """Round some knots or doses to four digits of their range, or more if two would look alike."""
    if not values:
        return ()
    span = max(values) - min(values) or abs(values[0]) or 1
    decimals = 3 - math.floor(math.log10(span))
    while len({round(value, decimals) for value in values}) < len(set(values)):
        decimals += 1
    return tuple(round(value, decimals) + 0.0 for value in values)  # The sum turns −0 into 0.
