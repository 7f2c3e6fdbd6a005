"""The one-sided size and the power of the tests against a margin, which are made at 2.5%."""

from functools import partial
from itertools import product

import numpy as np
from scipy import special
from scipy.stats import binom

import epiaccessor
from epiaccessor.analyses import relative_risk, risk_difference
from epiaccessor.stats.tables import Tables

from . import designs
from .claims import MIN_EXPECTED_CASES, Coverage, PowerLoss, Rate, Size, covered, proportion
from .counts import analyse
from .samples import clustered, cohort, surveyed

COUNTS, MODELS = "Margins, from counts", "Margins, from a model"
LEVEL, MAX_SIZE = 0.025, 0.032
MODULES = {"rr": relative_risk, "rd": risk_difference}
MARGINS = {"rr": [0.5, 0.8, 0.9, 1.1, 1.25, 1.5, 2], "rd": [-0.2, -0.1, -0.05, 0.05, 0.1, 0.2]}
RISKS = np.r_[0.01, 0.02, 0.05, 0.1:0.95:0.1, 0.95, 0.98]


def _at(margin, measure, risk):
    """Return the exposed risk at which the effect is the margin."""
    return risk * margin if measure == "rr" else risk + margin


def _every_table(n1, n0):
    a, c = (1.0 * x.reshape(-1, 1) for x in np.indices((n1 + 1, n0 + 1)))
    return Tables(a, 0 * a + n1, c, 0 * c + n0)


def _chances(t, risk1, risk0):
    n1, n0 = int(t.n1[0, 0]), int(t.n0[0, 0])
    return np.outer(
        binom.pmf(range(n1 + 1), n1, risk1), binom.pmf(range(n0 + 1), n0, risk0)
    ).ravel()


def enumerated(measure, n1, n0, rng, margins=None):
    """Every table of two arms, at each risk. Nothing is drawn, so the figures are exact."""
    t = _every_table(n1, n0)
    for margin in margins or MARGINS[measure]:
        result = analyse(MODULES[measure], t, False, margin=(margin,), test="chi2")
        is_shown = (result["p_margin"] < LEVEL).to_numpy()
        for risk in RISKS:
            exposed = _at(margin, measure, risk)
            if not 0 < exposed < 1:
                continue
            chance = _chances(t, exposed, risk)
            where = f"margin {margin:g}, risk {risk:.0%}"
            yield Size(COUNTS, f"`{measure}`", MAX_SIZE), proportion(is_shown, chance), where
            is_sparse = measure == "rr" and bool(n1 * exposed + n0 * risk < MIN_EXPECTED_CASES)
            name = f"`{measure}`" + ", with under 5 cases expected" * is_sparse
            rate = covered(result, measure, margin, chance, is_undefined=t.m[:, 0] == 0)
            yield Coverage(COUNTS, name, is_exempt=is_sparse), rate, where


def planned(measure, risk, margin, ratio, rng):
    """A trial of the size that `sample_size` gives should have the power that it was asked for."""
    plan = epiaccessor.sample_size(risk, ratio=ratio, margin=margin, effect=measure).iloc[0]
    t = _every_table(plan["n_exposed"], plan["n_unexposed"])
    chance = _chances(t, risk, risk)
    is_likely = chance > 1e-9
    result = analyse(MODULES[measure], t[is_likely], False, margin=(margin,), test="chi2")
    power = proportion((result["p_margin"] < LEVEL).to_numpy(), chance[is_likely]).value
    claim = PowerLoss(COUNTS, f"`{measure}`, against the power of `sample_size`")
    yield claim, Rate(plan["power"] - power, 0.0, benchmark=plan["power"])


def in_strata(measure, exposed, unexposed, risk, margin, rng, n_studies=20_000):
    risk0 = special.expit(special.logit(risk) + 0.5 * np.linspace(-1, 1, len(exposed)))
    n1, n0 = (np.tile(list(n), (n_studies, 1)) for n in (exposed, unexposed))
    a, c = rng.binomial(n1, _at(margin, measure, risk0)), rng.binomial(n0, risk0)
    t = Tables(*(1.0 * x for x in (a, n1, c, n0)))
    result = analyse(MODULES[measure], t, True, margin=(margin,), test="chi2", poisson=False)
    name = f"{measure}_mh"
    yield Size(COUNTS, f"`{name}`", MAX_SIZE), proportion(result["p_margin"] < LEVEL)
    yield Coverage(COUNTS, f"`{name}`"), covered(result, name, margin)


def modelled(call, make, risk, margin, rng, n_studies=3000):
    sample = make(rng)
    if not sample.options.keys() & {"cluster", "survey"}:  # People were randomised one by one.
        sample = sample.with_columns(x=rng.permutation(sample.people["x"]))
    people = sample.people
    baseline = risk * np.exp(0.1 * people["age"])
    ratio = (
        margin
        if call == "relative_risk"
        else 1 + margin / np.average(baseline, weights=people.get("w"))
    )
    frame, arguments = sample.studies(rng, baseline * ratio ** people["x"], n_studies)
    p = getattr(epiaccessor, call)(frame, "x", margin=margin, **arguments)["p_margin"]
    yield Size(MODELS, f"`{call}`", MAX_SIZE), proportion(p < LEVEL, missing=p.isna().mean())


def jobs():
    found = {}
    arms = [(n, n) for n in (20, 50, 100, 300)]
    arms += [(60, 30), (30, 60), (200, 100), (100, 200), (150, 50), (50, 150), (200, 25), (25, 200)]
    for measure, (n1, n0) in product(MARGINS, arms):
        found[f"margin of {measure}: {n1} v {n0}"] = partial(enumerated, measure, n1, n0)
    plans = [("rr", 0.15, 1.5), ("rr", 0.8, 0.85)]
    plans += [("rd", 0.15, 0.1), ("rd", 0.9, -0.1), ("rd", 0.03, 0.05)]
    for (measure, risk, margin), ratio in product(plans, (1, 0.5)):
        name = f"planned margin of {margin:g}: risk {risk:.0%}, {ratio:g} unexposed for each"
        found[name] = partial(planned, measure, risk, margin, ratio)
        if ratio == 1:
            for design in "100 matched pairs", "30 strata of 10 + 10", "4 confounded strata of 200":
                name = f"margin of {margin:g}: {design}, risk {risk:.0%}"
                found[name] = partial(in_strata, measure, *designs.STRATIFIED[design], risk, margin)

    makers = {
        "100 people": partial(cohort, 100, 0.5),
        "400 people": partial(cohort, 400, 0.5),
        "600 people, 2 to 1": partial(cohort, 600, 2 / 3),
        "20 clusters": partial(clustered, [40] * 20, range(10)),
        "30 PSUs": partial(surveyed, 15, 0.5),
    }
    for (name, make), (measure, risk, margin) in product(makers.items(), plans):
        call = MODULES[measure].ANALYSIS.name
        if risk < 0.5 or "people" in name:  # The clusters' risks vary too much to lie near 1.
            found[f"margin of {margin:g} in a model: {name}, risk {risk:.0%}"] = partial(
                modelled, call, make, risk, margin
            )
    return found
