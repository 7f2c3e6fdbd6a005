"""Coverage, size and power of rate ratios and differences."""

from functools import cache, partial
from itertools import product

import numpy as np

from epiaccessor.analyses import rate_ratio
from epiaccessor.stats.tables import Rates

from . import counts, designs
from .claims import AMPLE_CELL, MIN_EXPECTED_CASES, Coverage, Width, covered, excess_width
from .counts import ADJUSTED, CROSS_CHECK, CRUDE, coverage


def run(times, rate, ratio, rng, strata_differ=False):
    """The designs of the risks, with a unit of time for each person."""
    t1, t0 = (1.0 * np.array([x]) for x in times)
    is_stratified = t1.size > 1
    trend = np.linspace(-1, 1, t1.size) * is_stratified
    rates = rate * np.exp(0.6 * trend)
    expected = Rates(t1 * rates * ratio * 1.3 ** (trend * strata_differ), t1, t0 * rates, t0)
    a, n1, c, n0 = (np.tile(x, (designs.STUDIES, 1)) for x in expected.counts)
    studies = Rates(1.0 * rng.poisson(a), n1, 1.0 * rng.poisson(c), n0)
    result = cache(partial(counts.analyse, rate_ratio, studies, is_stratified))
    if is_stratified:
        yield from counts.homogeneity(result, "IRR", expected, strata_differ)
    if strata_differ:
        return

    name, family = ("p_mh", ADJUSTED) if is_stratified else ("p_value", CRUDE)
    yield from counts.association(result, name, family, expected, title=f"`{name}` of rates")
    if expected.m.sum() >= MIN_EXPECTED_CASES:
        covers = partial(covered, result(), is_undefined=studies.m.sum(axis=1) == 0)
        if is_stratified:
            yield coverage(ADJUSTED, "`irr_mh`"), covers("irr_mh", ratio)
            check = Coverage(CROSS_CHECK, "`irr_poisson`", is_exempt=True)
            yield check, covers("irr_poisson", ratio)
        else:
            yield coverage(CRUDE, "`irr`"), covers("irr", ratio)
            yield coverage(CRUDE, "`ird`"), covers("ird", rate * (ratio - 1))
    if expected.pooled.smallest_cell.item() >= AMPLE_CELL:
        column = "irr_mh" if is_stratified else "irr"
        yield Width(family, f"`{column}`"), excess_width(result(), column, ratio)


def jobs():
    crude = {f"{t1:,} v {t0:,}": ([t1], [t0]) for t1, t0 in product((3, 30, 500), (10, 200, 2000))}
    found = {}
    for (name, times), rate in product((crude | designs.STRATIFIED).items(), (0.01, 0.1, 0.7)):
        for ratio in 0.33, 1, 1.3, 3:
            found[f"{name}, rate {rate:g}, IRR {ratio:g}"] = partial(run, times, rate, ratio)
        if name not in crude:
            found[f"{name}, rate {rate:g}, IRRs around 1.5"] = partial(
                run, times, rate, 1.5, strata_differ=True
            )
    return found
