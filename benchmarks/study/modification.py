"""Type I error of the tests for interaction, and coverage on both scales."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import epiaccessor

from .claims import Covers, Rejects, covered, rejected
from .models import SCREENS, STUDIES, with_outcomes

# The exposed and unexposed of each subgroup
SUBGROUPS = {
    "2 of 200 + 200": [(200, 200)] * 2,
    "2 of 20 + 20": [(20, 20)] * 2,
    "300 + 300 and 4 + 40": [(300, 300), (4, 40)],
    "12 of 10 + 10": [(10, 10)] * 12,
    "6 of 3 + 100": [(3, 100)] * 6,
}


def people(rng, sizes):
    arms = np.ravel(sizes)
    group, is_unexposed = np.divmod(np.repeat(np.arange(len(arms)), arms), 2)
    age = rng.uniform(-1, 1, len(group))
    return pd.DataFrame({"group": group, "x": is_unexposed == 0, "age": age})


def subgroups(sizes, risk, ratio, rng):
    frame = people(rng, sizes)
    risks = risk * np.exp(0.1 * frame["age"]) * ratio ** frame["x"] * 0.8 ** (frame["group"] % 2)
    data, outcomes = with_outcomes(rng, frame, risks)
    for name, options in ("crude", {}), ("adjusted", {"covariates": "age"}):
        result = epiaccessor.subgroups(data, "x", outcomes, subgroups="group", **options)
        p = result.query("subgroup_level == '0'")["p_interaction"]
        yield Rejects(f"`p_interaction`, {name}"), rejected(p)


def clustered(n_clusters, n_subgroups, rng):
    """Clusters are randomised, and each holds every subgroup, at a risk of its own."""
    studies = STUDIES * (5 if n_clusters >= 60 else 1)  # where CR2 ends, the rate is near the bar
    frame = pd.DataFrame(
        {
            "home": np.repeat(np.arange(n_clusters), 60),
            "group": np.arange(60 * n_clusters) % n_subgroups,
        }
    )
    own = rng.gamma(9, 1 / 9, (n_clusters, n_subgroups, studies))[frame["home"], frame["group"]]
    data = pd.concat([frame, pd.DataFrame(rng.random(own.shape) < 0.25 * own)], axis=1)
    result = data.assign(x=frame["home"] % 2).epi.subgroups(
        "x", range(studies), subgroups="group", cluster="home"
    )
    p = result.query("subgroup_level == '0'")["p_interaction"]
    yield Rejects("`p_interaction`, clusters"), rejected(p)


def interaction(sizes, risk, ratios, rng):
    frame = people(rng, sizes)
    risks = (
        risk * np.exp(0.1 * frame["age"]) * np.take([1, *ratios], frame["x"] + 2 * frame["group"])
    )
    data, outcomes = with_outcomes(rng, frame, risks)
    result = epiaccessor.interaction(data, "x", outcomes, modifier="group", covariates="age")
    x, m, both = ratios
    noted = result["note"].str.contains("too narrow").to_numpy()
    for name, truth in ("reri", both - x - m + 1), ("ratio_of_rr", both / x / m):
        yield (
            Covers(f"`{name}` covers, or is noted as too narrow"),
            covered(result, name, truth, excused=noted),
        )
        if risks.groupby([frame["x"], frame["group"]]).sum().min() >= 5:
            yield Covers(f"`{name}`, 5 cases in each group"), covered(result, name, truth)
    if both == x * m:
        yield Rejects("`interaction`"), rejected(result["p_value"])


def screens(risk, rng, n=5000, exposures=100):
    found = []
    for _ in range(SCREENS):
        frame = pd.DataFrame(rng.random((n, exposures)) < np.geomspace(6, 500, exposures) / n)
        frame = frame.assign(m=rng.random(n) < 0.3, y=rng.random(n) < risk)
        found.append(frame.epi.interaction(outcome="y", modifier="m")["q_value"].min() < 0.05)
    yield Rejects("`interaction`: any `q_value` in a null screen", most=0.10), np.mean(found)


def jobs():
    found = {}
    for (name, sizes), (risk, ratio) in product(
        SUBGROUPS.items(), [(0.03, 2), (0.2, 1), (0.45, 1.7)]
    ):
        found[f"subgroups: {name}, risk {risk:.0%}, RR {ratio:g}"] = partial(
            subgroups, sizes, risk, ratio
        )
    for n_clusters, n_subgroups in product((8, 20, 60), (2, 4)):
        found[f"{n_subgroups} subgroups in {n_clusters} clusters"] = partial(
            clustered, n_clusters, n_subgroups
        )
    groups = {
        "200 each": [(200, 200)] * 2,
        "40 each": [(40, 40)] * 2,
        "8 to 500": [(60, 500), (8, 60)],
    }
    for (name, sizes), risk, ratios in product(
        groups.items(), (0.03, 0.15), [(1, 1, 1), (2, 2, 4), (2, 1.5, 5)]
    ):
        found[f"groups of {name}, risk {risk:.0%}, RRs {ratios}"] = partial(
            interaction, sizes, risk, ratios
        )
    for risk in 0.03, 0.3:
        found[f"interactions of rare exposures, risk {risk:.0%}"] = partial(screens, risk)
    return found
