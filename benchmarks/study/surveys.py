"""Coverage, type I error and false discoveries with `survey=`."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from epiaccessor import Survey

from .claims import Covers, Rejects, covered, rejected
from .models import SCREENS, STUDIES

DESIGNS = {"4 strata of 2 PSUs": (4, 2), "15 strata of 2 PSUs": (15, 2), "weights alone": None}
SIZE = 1800


def sample(design, rng):
    """Weights that vary about threefold, and the survey that describes them."""
    n_strata, n_psus = design or (1, SIZE)
    psu = np.arange(SIZE) % (n_strata * n_psus)
    frame = pd.DataFrame({"psu": psu, "stratum": psu // n_psus, "w": rng.lognormal(0, 0.6, SIZE)})
    frame = frame.assign(m=rng.random(SIZE) < 0.5, third=rng.integers(3, size=SIZE))
    return frame, Survey("w", "psu", "stratum") if design else Survey("w")


def estimates(design, share, risk, ratio, rng):
    """Each PSU's arms have risks of their own. A share of None exposes three whole PSUs."""
    frame, survey = sample(design, rng)
    frame["x"] = frame["psu"].isin([0, 2, 4]) if share is None else rng.random(SIZE) < share
    own = rng.gamma(25, 1 / 25, (SIZE, 2, 3 * STUDIES))[frame["psu"], frame["x"] * 1]
    risks = risk * own * (ratio ** frame["x"].to_numpy())[:, None]
    epi = pd.concat([frame, pd.DataFrame(rng.random(own.shape) < risks)], axis=1).epi
    options = {"exposure": "x", "outcome": range(3 * STUDIES), "survey": survey}
    ratios, risks = epi.poisson_regression(**options), epi.standardized(**options)
    noted = ratios["note"].str.contains("too narrow").to_numpy()
    for result, name, truth in (ratios, "rr_poisson", ratio), (risks, "rd_std", risk * (ratio - 1)):
        claim = Covers(f"`{name}` of a survey covers, or is noted as too narrow")
        yield claim, covered(result, name, truth, excused=noted)
        if share is not None and SIZE * share * risk >= 20:
            yield (
                Covers(f"`{name}` of a survey, 20 cases in each arm"),
                covered(result, name, truth),
            )
    if ratio == 1:
        yield Rejects("`p_value` of a survey"), rejected(ratios["p_value"])
        options["outcome"] = range(STUDIES)
        thirds = epi.subgroups(**options, subgroups="third").query("subgroup_level == '0'")
        crossed = epi.interaction(**options, modifier="m")
        worst = max(rejected(thirds["p_interaction"]), rejected(crossed["p_value"]))
        yield Rejects("both tests for interaction, in a survey"), worst


def screens(design, risk, rng, exposures=100):
    found = []
    for _ in range(SCREENS):
        frame, survey = sample(design, rng)
        noise = pd.DataFrame(rng.random((SIZE, exposures)) < np.geomspace(3, 300, exposures) / SIZE)
        data = frame.join(noise).assign(y=rng.random(SIZE) < risk)
        result = data.epi.poisson_regression(range(exposures), "y", survey=survey)
        found.append(result["q_value"].min() < 0.05)
    yield Rejects("a survey: any `q_value` in a null screen", most=0.10), np.mean(found)


def jobs():
    found = {}
    for (name, design), share, (risk, ratio) in product(
        DESIGNS.items(), (0.02, 0.3, None), [(0.05, 1), (0.3, 1), (0.1, 2)]
    ):
        if share or design:
            exposed = f"{share:.0%}" if share else "3 PSUs"
            found[f"{name}, {exposed} exposed, risk {risk:.0%}, RR {ratio}"] = partial(
                estimates, design, share, risk, ratio
            )
    for name, risk in product(list(DESIGNS)[1:], (0.03, 0.3)):
        found[f"{name}, rare exposures, risk {risk:.0%}"] = partial(screens, DESIGNS[name], risk)
    return found
