"""False discoveries in screens of exposures that have no effect."""

from functools import partial
from itertools import product

import numpy as np

from epiaccessor.analyses import relative_risk
from epiaccessor.stats.tables import Tables

from .claims import Rejects
from .counts import analyse

SCREENS, PEOPLE, EXPOSURES, STRATA = 400, 20_000, 2000, 10
# The fewest and the most people who have an exposure. The rest are spread evenly on a log scale.
SIZES = {"rare": (3, 4000), "middling": (500, 2000)}


def run(sizes, risk, rng):
    """Each exposure falls on people at random, so its counts can be drawn without the rows."""
    share = np.geomspace(*sizes, EXPOSURES)[:, None] / PEOPLE
    people, found = np.full(STRATA, PEOPLE // STRATA), []
    for _ in range(SCREENS):
        cases = rng.binomial(people, risk)
        a, b = rng.binomial(cases, share), rng.binomial(people - cases, share)
        tables = Tables(*(1.0 * x for x in (a, a + b, cases - a, people - a - b)))
        result = analyse(relative_risk, tables, True, p_adjust="fdr_bh")
        found.append((result[["q_value", "q_mh"]] < 0.05).any())
    for name, rate in zip(("q_value", "q_mh"), np.mean(found, axis=0), strict=True):
        yield Rejects(f"any `{name}` in a null screen", most=0.10), rate


def jobs():
    return {
        f"{name} exposures, risk {risk:.0%}": partial(run, sizes, risk)
        for (name, sizes), risk in product(SIZES.items(), (0.01, 0.3))
    }
