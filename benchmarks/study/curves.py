"""Coverage of a dose-response curve's band, and the size and power of its two tests."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import interpolate, special, stats

import epiaccessor

from .claims import (
    Coverage,
    NullScreen,
    PowerLoss,
    Size,
    Width,
    covered,
    excess_width,
    keeps_its_size,
    power_lost,
    rejected,
)
from .models import UNEVEN, dosed
from .samples import STUDIES, case_cohort, clustered, cohort, followed, matched, surveyed
from .screens import any_discovery

PEOPLE, DESIGNS, SCREENS = "Curves of people", "Curves with a design", "Null screens of curves"
CENTILES = 1, 5, 25, 75, 95, 99
CASES_FOR_COVERAGE = 50
CASES_FOR_WIDTH = 150
DOSES = {
    "a normal dose": stats.norm(),
    "a lognormal dose": stats.lognorm(1),
    "a count, half of them 0": stats.nbinom(0.4, 0.15),
}


def natural_spline(knots, heights):
    """SciPy's cubic spline through some points, which goes on straight beyond the outer ones."""
    inside = interpolate.CubicSpline(knots, heights, bc_type="natural")

    def curve(dose):
        nearest = np.clip(dose, knots[0], knots[-1])
        return inside(nearest) + inside(nearest, 1) * (dose - nearest)

    return curve


def true_curve(shape, doses, knots, n_cases, headroom):
    """Return a log ratio that a test should find about 7 times in 10, if there is `headroom`."""
    if shape == "no effect":
        return np.zeros_like
    heights = knots if shape == "a line" else np.linspace(-1, 1.2, len(knots)) ** 2
    curve = natural_spline(knots, heights)
    values = curve(doses)
    centre = values.mean()
    scale = min(3 / np.sqrt(n_cases) / values.std(), headroom / (values.max() - centre))
    return lambda dose: scale * (curve(dose) - centre)


def points_of(doses, n_knots):
    """Return the knots, the reference, and the other doses that are judged with their centiles."""
    knots = np.unique(np.quantile(doses, np.linspace(0.05, 0.95, n_knots)))
    reference = np.median(doses)
    at = {np.percentile(doses, centile): centile for centile in CENTILES}
    at.pop(reference, None)
    return knots, reference, at


def judge(make, risk, rng, n_studies=STUDIES, n_knots=4, effect="rr"):
    sample = make(rng)
    people, options = sample.people, sample.options
    family = DESIGNS if {"cluster", "survey"} & set(options) else PEOPLE
    name = "odds_ratio" if effect == "odds_ratio" else "irr" if "time" in options else "rr"
    name += "_spline"
    doses = people["x"].to_numpy(float)
    knots, reference, at = points_of(doses, n_knots)
    n_cases = risk * len(people)
    headroom = np.log((0.8 if sample.shared is None else 0.5) / risk)
    if "time" in options or effect == "odds_ratio":
        headroom = 2
    unit = people.get("home", people.get("psu"))
    is_of_whole_clusters = unit is not None and set(people.groupby(unit)["x"].nunique()) == {1}
    is_valid = {}

    for shape in "no effect", "a line", "a U":
        curve = true_curve(shape, doses, knots, n_cases, headroom)
        risks = risk * np.exp(0.15 * people["age"] + curve(doses))
        if effect == "odds_ratio":
            risks = special.expit(special.logit(risk) + 0.15 * people["age"] + curve(doses))
        frame, arguments = sample.studies(rng, risks, n_studies)
        arguments |= {"knots": knots, "reference": reference, "at": list(at), "effect": effect}
        analyse = partial(epiaccessor.dose_response, frame, "x", **arguments)
        result = analyse()

        for dose, centile in at.items() if n_cases >= CASES_FOR_COVERAGE else ():
            own = result[result["dose"] == dose]
            truth = np.exp(curve(dose) - curve(reference))
            where = f"{shape}, centile {centile}"
            yield Coverage(family, f"`{name}`"), covered(own, name, truth), where
            if n_cases >= CASES_FOR_WIDTH:
                what = f"`{name}`" + ", for a dose of whole clusters" * is_of_whole_clusters
                claim = Width(family, what, is_exempt=is_of_whole_clusters)
                yield claim, excess_width(own, name, truth), where

        tests = result[result["dose"] == min(at)]
        textbook = analyse(ci="wald").query("dose == dose.min()")
        if name == "rr_spline" and family == PEOPLE:  # There Wald's overall test is never valid.
            by_rao = analyse(effect="odds_ratio").query("dose == dose.min()")["p_overall"]
            textbook = textbook.assign(p_overall=by_rao)
        are_null = {"p_overall": shape == "no effect", "p_nonlinear": shape != "a U"}
        for p, is_null in are_null.items():
            title = f"`{p}` of `{name}`"
            if is_null:
                yield Size(family, title), rejected(tests[p]), shape
                is_valid[p] = keeps_its_size(textbook[p])
            elif is_valid[p]:
                claim = PowerLoss(family, title, is_exempt=family == DESIGNS)
                yield claim, power_lost(tests[p], textbook[p]), shape


def in_sets(dose, sets, size, rng, n_studies=STUDIES):
    """Each set has one case, who is drawn with odds that follow the curve."""
    people = dosed(partial(matched, sets, size), dose, rng).people
    doses = people["x"].to_numpy(float)
    knots, reference, at = points_of(doses, n_knots=4)
    name = "odds_ratio_spline"
    for shape in "no effect", "a line", "a U":
        curve = true_curve(shape, doses, knots, sets, headroom=2)
        utility = curve(doses)[:, None] + rng.gumbel(size=(len(people), n_studies))
        by_set = utility.reshape(sets, size, n_studies)
        is_case = (by_set == by_set.max(axis=1, keepdims=True)).reshape(utility.shape)
        result = epiaccessor.dose_response(
            pd.concat([people, pd.DataFrame(is_case)], axis=1),
            "x",
            list(range(n_studies)),
            knots=knots,
            reference=reference,
            at=list(at),
            effect="odds_ratio",
            matched="set",
        )
        for dose, centile in at.items():
            own = result[result["dose"] == dose]
            rate = covered(own, name, np.exp(curve(dose) - curve(reference)))
            yield Coverage(PEOPLE, f"`{name}`, matched"), rate, f"{shape}, centile {centile}"
        if shape != "a U":
            p = "p_overall" if shape == "no effect" else "p_nonlinear"
            yield Size(PEOPLE, f"`{p}`, matched"), rejected(own[p]), shape


def null_screen(make, dose, risk, rng, n_screens=100):
    """Each screen has 50 doses, none of which bears on the outcome."""
    sample = make(rng)
    n = len(sample.people)
    doses = {f"x{i}": dose.rvs(n, random_state=rng) for i in range(50)}
    sample = replace(sample, people=pd.concat([sample.people, pd.DataFrame(doses)], axis=1))
    q_values = []
    for _ in range(n_screens):
        frame, arguments = sample.studies(rng, np.full(n, risk), 1)
        result = epiaccessor.dose_response(frame, list(doses), at=1, **arguments)
        q_values.append(result["q_overall"])
    yield NullScreen(SCREENS, "`q_overall`"), any_discovery(q_values)


def null_screen_of_sets(dose, sets, size, rng, n_screens=100):
    people = matched(sets, size, rng).people[["set"]]
    doses = pd.DataFrame(dose.rvs((len(people), 50), random_state=rng))
    q_values = []
    for _ in range(n_screens):
        is_case = np.arange(size) == rng.integers(size, size=(sets, 1))
        frame = pd.concat([people.assign(y=is_case.ravel()), doses], axis=1)
        options = {"at": 1, "effect": "odds_ratio", "matched": "set"}
        q_values.append(epiaccessor.dose_response(frame, list(doses), "y", **options)["q_overall"])
    yield NullScreen(SCREENS, "`q_overall`, matched"), any_discovery(q_values)


def designs():
    """Yield each design's name, its maker, the owner of a dose, and the risks that are tried."""
    yield "100 people", partial(cohort, 100, 0.5), None, [0.2, 0.5]
    yield "250 people and 10 covariates", partial(cohort, 250, 0.5, covariates=10), None, [0.2]
    yield "1,000 people", partial(cohort, 1000, 0.5), None, [0.02, 0.05, 0.3]
    yield "500 followed", partial(followed, 500, 0.5), None, [0.1, 0.6]
    yield "people in 12 clusters", partial(clustered, [80] * 12, []), None, [0.2]
    yield "people in 60 uneven clusters", partial(clustered, UNEVEN, []), None, [0.05, 0.2]
    yield "each of 40 clusters", partial(clustered, [30] * 40, []), "home", [0.05, 0.2]
    yield "400 households", partial(clustered, np.resize([1, 2, 3, 6], 400), []), None, [0.05]
    yield "people in 8 PSUs", partial(surveyed, 4, []), None, [0.2]
    yield "people in 30 PSUs", partial(surveyed, 15, []), None, [0.03, 0.2]
    yield "each of 30 PSUs", partial(surveyed, 15, []), "psu", [0.2]
    yield "people with weights alone", partial(surveyed, 0, []), None, [0.03, 0.2]
    yield "a case-cohort study", partial(case_cohort, 5000, 0.5, 10), None, [0.02]


_OF_ODDS = "100 people", "1,000 people", "people in 60 uneven clusters", "people in 30 PSUs"
_SCREENED = "1,000 people", "people in 60 uneven clusters", "people with weights alone"


def jobs():
    found = {}
    for (dose_name, dose), (name, make, unit, risks) in product(DOSES.items(), designs()):
        dosed_people = partial(dosed, make, dose, unit=unit)
        for risk in risks:
            own = f"{dose_name} of {name}, risk {risk:.0%}"
            found[f"curve: {own}"] = partial(judge, dosed_people, risk)
            if name in _OF_ODDS and risk in (0.05, 0.5, 0.03):
                found[f"curve of odds: {own}"] = partial(
                    judge, dosed_people, risk, effect="odds_ratio"
                )
            if name == "1,000 people" and risk == 0.05:
                found[f"curve with 6 knots: {own}"] = partial(judge, dosed_people, risk, n_knots=6)
        if name in _SCREENED:
            found[f"null screen of curves: {dose_name} of {name}"] = partial(
                null_screen, make, dose, 0.05
            )
    for (dose_name, dose), (sets, size) in product(DOSES.items(), [(50, 2), (100, 4)]):
        found[f"curve of odds: {dose_name} in {sets} sets of {size}"] = partial(
            in_sets, dose, sets, size
        )
    for dose_name, dose in DOSES.items():
        found[f"null screen of curves: {dose_name} in 50 sets of 5"] = partial(
            null_screen_of_sets, dose, 50, 5
        )
    return found
