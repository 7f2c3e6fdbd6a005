"""Size and power of the tests for interaction, and coverage on both scales."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import epiaccessor
from epiaccessor import Survey

from .claims import (
    AMPLE_CELL,
    AMPLE_CLUSTERS,
    MIN_EXPECTED_CASES,
    Coverage,
    PowerLoss,
    Size,
    Width,
    covered,
    excess_width,
    keeps_its_size,
    power_lost,
    rejected,
)
from .models import SURVEY_DESIGNS, UNEVEN, family_of
from .samples import STUDIES, Sample, clustered, surveyed

SUBGROUPS, INTERACTION = "`subgroups`", "`interaction`"
# The exposed and unexposed of each subgroup
SIZES = {
    "2 of 200 + 200": [(200, 200)] * 2,
    "4 of 100 + 100": [(100, 100)] * 4,
    "2 of 20 + 20": [(20, 20)] * 2,
    "300 + 300 and 4 + 40": [(300, 300), (4, 40)],
    "60 + 500 and 8 + 60": [(60, 500), (8, 60)],
    "8 of 10 + 10": [(10, 10)] * 8,
    "300 + 300 and 5 of 2 + 50": [(300, 300), *[(2, 50)] * 5],
    "6 of 3 + 100": [(3, 100)] * 6,
}


def grouped(sizes, rng, **options):
    arms = np.ravel(sizes)
    group, is_unexposed = np.divmod(np.repeat(np.arange(len(arms)), arms), 2)
    age = rng.uniform(-1, 1, len(group))
    return Sample(pd.DataFrame({"group": group, "x": is_unexposed == 0, "age": age}), options)


def timed(make, rng):
    """Everyone is followed for a unit of time, and may have several events."""
    sample = make(rng).with_columns(t=1.0)
    return replace(sample, options=sample.options | {"time": "t", "case": "count"})


def divided(make, n_groups, rng, unit=None):
    """Put people into subgroups at random, or whole clusters. Each has its own random risks."""
    sample = make(rng)
    people = sample.people
    group = rng.integers(n_groups, size=len(people)) if unit is None else people[unit] // 2
    shared = pd.factorize(sample.shared * n_groups + group % n_groups)[0]
    return replace(sample.with_columns(group=group % n_groups), shared=shared)


def risks_of(people, risk, ratios):
    """`ratios` are the exposure's in the even and the odd subgroups. The odd have a lower risk."""
    is_odd = people["group"].to_numpy() % 2
    return risk * np.exp(0.1 * people["age"]) * 0.8**is_odd * np.take(ratios, is_odd) ** people["x"]


def p_interaction(frame, arguments, **options):
    result = epiaccessor.subgroups(frame, "x", subgroups="group", **arguments, **options)
    return result.query("subgroup_level == '0'")["p_interaction"]


def title_of(sample):
    kinds = [x for x in ("time", "survey", "cluster", "covariates") if x in sample.options]
    return f"`{kinds[0]}=`" if kinds else "crude"


def subgroups(make, risk, ratio, rng, n_studies=STUDIES):
    sample = make(rng)
    people, title = sample.people, f"`p_interaction`, {title_of(sample)}"
    null = sample.studies(rng, risks_of(people, risk, [ratio, ratio]), n_studies)
    yield Size(SUBGROUPS, title), rejected(p_interaction(*null))

    risks = risks_of(people, risk, [ratio, ratio / 2])
    is_full = risks.groupby([people["group"], people["x"]]).sum().min() >= MIN_EXPECTED_CASES
    if is_full and keeps_its_size(p_interaction(*null, ci="wald")):
        studies = sample.studies(rng, risks, n_studies)
        lost = power_lost(p_interaction(*studies), p_interaction(*studies, ci="wald"))
        yield PowerLoss(SUBGROUPS, title), lost


def one_more(make, risk, ratios, rng, n_studies=STUDIES):
    """Subgroups 0 and 1 differ. Subgroup 2 is tiny, and is analysed with them or left out."""
    sample = make(rng)
    frame, arguments = sample.studies(rng, risks_of(sample.people, risk, ratios), n_studies)
    without = frame.assign(group=frame["group"].where(frame["group"] < 2).astype("Int64"))
    claim = PowerLoss(SUBGROUPS, f"a tiny subgroup is added, {title_of(sample)}", bar=0.10)
    yield claim, power_lost(p_interaction(frame, arguments), p_interaction(without, arguments))


def with_tiny_subgroup(make, unit, n_units, rng):
    sample = divided(make, 2, rng)
    people = sample.people
    return sample.with_columns(group=np.where(people[unit] < n_units, 2, people["group"]))


def no_exposed_cases(make, risk, rng, n_studies=STUDIES):
    """The exposure prevents all cases in subgroup 1. That is no less evidence than nearly all."""
    sample = make(rng)
    nearly, wholly = (
        p_interaction(*sample.studies(rng, risks_of(sample.people, risk, [1, x]), n_studies))
        for x in (0.2, 0)
    )
    claim = PowerLoss(SUBGROUPS, f"a subgroup has no exposed cases, {title_of(sample)}")
    yield claim, power_lost(wholly, nearly)


def interaction(make, risk, ratios, rng, n_studies=STUDIES):
    """`ratios` are those of the exposure alone and of the modifier alone."""
    sample, (x, m) = make(rng), ratios
    people, is_valid = sample.people, False
    joint = (people["x"] + 2 * people["group"]).to_numpy()
    for product_of_ratios in 1, 0.5:
        both = x * m * product_of_ratios
        risks = risk * np.exp(0.1 * people["age"]) * np.take([1, x, m, both], joint)
        frame, arguments = sample.studies(rng, risks, n_studies)
        analyse = partial(epiaccessor.interaction, frame, "x", modifier="group", **arguments)
        result, title = analyse(), f"`p_value`, {title_of(sample)}"
        # With fewer cases, most studies have a group with none, and so no test.
        if product_of_ratios == 1 and risks.groupby(joint).sum().min() >= 2:
            yield Size(INTERACTION, title), rejected(result["p_value"])
        if risks.groupby(joint).sum().min() < MIN_EXPECTED_CASES:
            return
        is_undefined = result.filter(like="cases_").min(axis=1) == 0
        rr = "irr" if "time" in sample.options else "rr"
        truths = {"reri": both - x - m + 1, f"ratio_of_{rr}": product_of_ratios, f"{rr}_both": both}
        for name, truth in truths.items():
            rate = covered(result, name, truth, None, is_undefined)
            claim = Coverage(INTERACTION, f"`{name}`, {family_of(sample).lower()}")
            yield claim, rate, f"ratio of RRs {product_of_ratios}"
            has_clusters = sample.fewest_clusters(joint) >= AMPLE_CLUSTERS
            if has_clusters and risks.groupby(joint).sum().min() >= AMPLE_CELL:
                excess = excess_width(result, name, truth)
                yield Width(INTERACTION, claim.name), excess, f"ratio of RRs {product_of_ratios}"
        textbook = analyse(ci="wald")["p_value"]
        if product_of_ratios == 1:
            is_valid = keeps_its_size(textbook)
        elif is_valid:
            yield PowerLoss(INTERACTION, title), power_lost(result["p_value"], textbook)


def designed(n_groups):
    """Yield the name and maker of each design with clusters or a survey."""
    for n in 8, 20, 60:
        trial = partial(clustered, [60] * n, range(0, n, 2))
        yield f"{n} clusters", partial(divided, trial, n_groups)
    yield "24 clusters, whole", partial(divided, _trial(24, 60), n_groups, unit="home")
    yield (
        "60 uneven clusters",
        partial(divided, partial(clustered, UNEVEN, range(0, 60, 2)), n_groups),
    )
    for (name, strata), share in product(SURVEY_DESIGNS.items(), (0.06, 0.4)):
        yield (
            f"{name}, {share:.0%} exposed",
            partial(divided, partial(surveyed, strata, share), n_groups),
        )
    yield "16 widely differing clusters, whole", partial(divided, _differing, n_groups, unit="home")
    yield "3 of 30 PSUs exposed", partial(divided, partial(surveyed, 15, [0, 2, 4]), n_groups)
    yield "a case-cohort study", partial(_case_cohort, n_groups)


def _trial(n_clusters, size):
    return partial(clustered, [size] * n_clusters, range(0, n_clusters, 2))


def _differing(rng):
    return replace(_trial(16, 30)(rng), spread=0.6)


def _case_cohort(n_groups, rng):
    sample = grouped([(600 // n_groups, 1800 // n_groups)] * n_groups, rng, survey=Survey("w"))
    return replace(sample, non_case_weight=8)


def jobs():
    found = {}
    ways = {"crude": {}, "adjusted": {"covariates": "age"}}
    for (name, sizes), (way, options) in product(SIZES.items(), ways.items()):
        make = partial(grouped, sizes, **options)
        for risk, ratio in (0.05, 2), (0.2, 1), (0.45, 1.7):
            own = f"{way}, {name}, risk {risk:.0%}, RR {ratio:g}"
            found[f"subgroups: {own}"] = partial(subgroups, make, risk, ratio)
            if len(sizes) == 2 and options:
                found[f"interaction: {own}"] = partial(interaction, make, risk, (ratio, 1.1))
            if risk < 0.45:
                rates = partial(timed, make), risk
                found[f"subgroups of rates: {own}"] = partial(subgroups, *rates, ratio)
                if len(sizes) == 2 and options:
                    found[f"interaction of rates: {own}"] = partial(
                        interaction, *rates, (ratio, 1.1)
                    )
    rates = partial(timed, partial(divided, _trial(20, 60), 2)), 0.2
    found["subgroups of rates: 20 clusters"] = partial(subgroups, *rates, 1.3)
    found["interaction of rates: 20 clusters"] = partial(interaction, *rates, (1.5, 1.3))
    rates = partial(timed, partial(grouped, [(600, 600)] * 2)), 0.2
    found["subgroups of rates: 2 of 600 + 600"] = partial(subgroups, *rates, 1.3)
    found["interaction of rates: 2 of 600 + 600"] = partial(interaction, *rates, (1.5, 1.3))
    for risk in 0.1, 0.15, 0.2, 0.25:  # These have plenty of power.
        make = partial(grouped, [(400, 400)] * 2, covariates="age")
        found[f"interaction: 2 of 400 + 400, risk {risk:.0%}"] = partial(
            interaction, make, risk, (1.5, 1.3)
        )
    for n_groups, risk in (2, 0.05), (2, 0.2), (4, 0.2):
        for name, make in designed(n_groups):
            own = f"{name}, risk {risk:.0%}"
            found[f"{n_groups} subgroups: {own}"] = partial(subgroups, make, risk, 1.3)
            if n_groups == 2:
                found[f"interaction: {own}"] = partial(interaction, make, risk, (1.5, 1.3))

    tiny = {
        "8 people": partial(grouped, [(300, 300), (300, 300), (4, 4)]),
        "8 people, adjusted": partial(grouped, [(300, 300), (300, 300), (4, 4)], covariates="age"),
        "3 of 60 clusters": partial(
            with_tiny_subgroup, partial(clustered, [25] * 60, 0.5), "home", 3
        ),
        "3 of 60 randomised clusters": partial(with_tiny_subgroup, _trial(60, 25), "home", 3),
        "3 of 30 PSUs": partial(with_tiny_subgroup, partial(surveyed, 15, 0.5), "psu", 3),
    }
    for name, make in tiny.items():
        found[f"one more subgroup of {name}"] = partial(one_more, make, 0.25, [1.7, 0.8])
        found[f"subgroups, one of {name}"] = partial(subgroups, make, 0.25, 1.3)
    for name, make in {
        "crude": partial(grouped, [(200, 200)] * 3),
        "adjusted": partial(grouped, [(200, 200)] * 3, covariates="age"),
        "clusters": partial(divided, _trial(40, 30), 3),
        "a survey": partial(divided, partial(surveyed, 15, 0.5), 3),
    }.items():
        found[f"no exposed cases in a subgroup: {name}"] = partial(no_exposed_cases, make, 0.15)
    return found
