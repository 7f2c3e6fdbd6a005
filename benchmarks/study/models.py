"""Coverage, type I error, power and false discoveries of the calls that fit models."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

import epiaccessor

from .claims import Covers, KeepsPower, Rejects, covered, rejected

STUDIES, SCREENS = 1000, 100


def people(rng, n, share, studies=1):
    """Age, and an exposure that is more common in the old."""
    age = rng.uniform(-1, 1, n * studies)
    x = rng.random(len(age)) < special.expit(special.logit(share) + 1.5 * age)
    return pd.DataFrame({"study": np.arange(len(age)) // n, "age": age, "x": x})


def with_outcomes(rng, frame, risk):
    """Many studies of the same people, as many outcomes."""
    outcomes = pd.DataFrame(rng.random((len(frame), STUDIES)) < np.asarray(risk)[:, None])
    return pd.concat([frame, outcomes], axis=1), list(outcomes)


def regression(n, share, risk, ratio, rng):
    frame = people(rng, n, share).assign(dose=lambda f: f["x"] * rng.integers(1, 4, n) / 3)
    for call, x, name in ("poisson_regression", "x", "rr_poisson"), ("trend", "dose", "rr_trend"):
        risks = risk * np.exp(0.3 * frame["age"]) * ratio ** frame[x]
        data, outcomes = with_outcomes(rng, frame, risks)
        result = getattr(epiaccessor, call)(data, x, outcomes, covariates="age")
        noted = result["note"].str.contains("too narrow").to_numpy()
        yield (
            Covers(f"`{call}` covers, or is noted as too narrow"),
            covered(result, name, ratio, excused=noted),
        )
        if risks.groupby(frame["x"]).sum().min() >= 10:
            yield Covers(f"`{call}`, 10 cases in each arm"), covered(result, name, ratio)
        if ratio == 1:
            yield Rejects(f"`{call}`"), rejected(result["p_value"])


def standardized(n, share, risk, odds, rng):
    def risks(age, x):
        return special.expit(special.logit(risk) + 1.5 * age + np.log(odds) * x)

    frame, everyone = people(rng, n, share, STUDIES), np.linspace(-1, 1, 10_001)
    frame["y"] = rng.random(len(frame)) < risks(frame["age"], frame["x"])
    p1, p0 = (risks(everyone, x).mean() for x in (1, 0))
    if frame.groupby("x")["y"].sum().min() >= 10 * STUDIES:
        result = epiaccessor.standardized(frame, "x", "y", covariates="age", by="study")
        for name, truth in ("rr_std", p1 / p0), ("rd_std", p1 - p0):
            yield Covers(f"`{name}`, 10 cases in each arm"), covered(result, name, truth)
        if odds == 1:
            yield Rejects("`standardized`"), rejected(result["p_value"])


def clusters(exposed, size, risk, rng):
    """40 clusters of uneven size, whose risks vary by about a third."""
    cluster = np.repeat(np.arange(40), rng.integers(size // 2, 3 * size // 2 + 1, 40))
    frame = pd.DataFrame(
        {"home": cluster, "x": cluster < exposed, "age": rng.uniform(-1, 1, len(cluster))}
    )
    risks = risk * rng.gamma(9, 1 / 9, (40, STUDIES))[cluster]
    data = pd.concat([frame, pd.DataFrame(rng.random(risks.shape) < risks)], axis=1)
    for call in "poisson_regression", "standardized":
        result = getattr(epiaccessor, call)(
            data, "x", range(STUDIES), covariates="age", cluster="home"
        )
        yield Rejects(f"`{call}`, clusters"), rejected(result["p_value"])


def screens(sizes, risk, rng, n=5000, exposures=100):
    """The covariates bear on the outcome and on the exposures."""
    share, found = np.geomspace(*sizes, exposures) / n, []
    for _ in range(SCREENS):
        age = rng.uniform(-1, 1, n)
        frame = pd.DataFrame(rng.random((n, exposures)) < np.outer(1 + age / 2, share))
        frame = frame.assign(
            age=age, sex=rng.random(n) < 0.5, y=rng.random(n) < risk * np.exp(age / 2)
        )
        adjusted = {"outcome": "y", "covariates": ["age", "sex"]}
        crude = frame.drop(columns=["age", "sex"]).assign(y=rng.permutation(frame["y"]))
        results = (
            frame.epi.poisson_regression(**adjusted),
            frame.epi.trend(**adjusted),
            crude.epi.trend(outcome="y"),
        )
        found.append([result["q_value"].min() < 0.05 for result in results])
    names = "`poisson_regression`", "`trend`", "`trend` by Mantel's test"
    for name, rate in zip(names, np.mean(found, axis=0), strict=True):
        yield Rejects(f"{name}: any `q_value` in a null screen", most=0.10), rate


def power(share, risk, ratio, rng):
    frame = people(rng, 2000, share)
    data, outcomes = with_outcomes(
        rng, frame, risk * np.exp(0.3 * frame["age"]) * ratio ** frame["x"]
    )
    result = epiaccessor.poisson_regression(data, "x", outcomes, covariates="age")
    value, high = np.log(result[["rr_poisson", "rr_poisson_high"]].to_numpy().T)
    wald = 2 * special.ndtr(-1.959964 * abs(value) / (high - value))
    yield (
        KeepsPower("`poisson_regression`, common exposures"),
        rejected(wald) - rejected(result["p_value"]),
    )


def jobs():
    found = {}
    for n, share, risk, ratio in product((200, 2000), (0.02, 0.2, 0.5), (0.02, 0.3), (0.5, 1, 2)):
        if n * risk >= 5:
            name = f"{n:,} people, {share:.0%} exposed, risk {risk:.0%}, RR {ratio:g}"
            found[name] = partial(regression, n, share, risk, ratio)
    for (n, risk), share, odds in product([(150, 0.3), (700, 0.05)], (0.3, 0.5), (1, 3)):
        name = f"{n:,} people, {share:.0%} exposed, risk {risk:.0%}, OR {odds:g}"
        found[name] = partial(standardized, n, share, risk, odds)
    for exposed, (size, risk) in product((3, 6, 20), [(10, 0.3), (50, 0.03), (50, 0.3)]):
        name = f"{exposed} of 40 clusters of {size} exposed, risk {risk:.0%}"
        found[name] = partial(clusters, exposed, size, risk)
    for (kind, sizes), risk in product(
        {"rare": (3, 500), "middling": (125, 1000)}.items(), (0.01, 0.3)
    ):
        found[f"{kind} exposures of 5,000 people, risk {risk:.0%}"] = partial(screens, sizes, risk)
    for share, (risk, ratio) in product((0.2, 0.5), [(0.02, 1.9), (0.3, 1.2)]):
        found[f"power: {share:.0%} exposed, risk {risk:.0%}"] = partial(power, share, risk, ratio)
    return found
