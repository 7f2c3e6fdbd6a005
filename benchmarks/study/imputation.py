"""Bias, coverage and size after pooling, with values that are missing at random.

Each study is imputed on its own. The truth is the estimate in a population of 400,000 such people,
and a bias is measured against the same study's estimate from before any value was hidden.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import epiaccessor
from epiaccessor import Survey
from epiaccessor.notes import Note

from .claims import Bias, Coverage, Size, Width, biased, covered, excess_width, rejected

FAMILY, CAUTIONED = "Imputation", "Imputation, with a caution"
STUDIES = 600
POPULATION = 400_000
IMPUTATIONS = 10
CONFOUNDERS = ["smoker", "class", "bmi"]
_STUDIES_AT_ONCE = 50
_PEOPLE_IN_A_CLUSTER = 25


@dataclass(frozen=True)
class Cohort:
    """People with a yes/no, a categorical and a continuous confounder, and a known `age`."""

    n: int = 1000
    risk: float = 0.12  # of the unexposed, roughly
    ratio: float = 1.5
    is_skewed: bool = False  # whether `bmi` is lognormal
    u_shape: float = 0  # how much the square of `bmi` raises the log risk and the exposure's odds
    is_followed: bool = False
    is_clustered: bool = False
    is_weighted: bool = False

    def people(self, rng, n):
        age = rng.uniform(-1, 1, n)
        smoker = rng.random(n) < special.expit(-0.5 + 0.5 * age)
        social_class = (rng.gumbel(size=(n, 4)) + np.outer(smoker, [0, 0.6, -0.4, 0.3])).argmax(1)
        bmi = (0.4 * age + 0.3 * (social_class == 1) + rng.normal(size=n)).clip(-3, 3)
        if self.is_skewed:
            bmi = (np.exp(0.6 * bmi) - 1.25) / 0.75
        of_class = np.take([0, 1, -1, 0.5], social_class)
        curve = self.u_shape * (np.minimum(bmi**2, 4) - 1)
        dose = 0.8 * (smoker - 0.4) + 0.6 * of_class + 0.5 * bmi + 0.3 * age + 2 * curve
        home = np.arange(n) // _PEOPLE_IN_A_CLUSTER
        of_home = rng.normal(size=(2, home.max() + 1))[:, home] * self.is_clustered
        x = rng.random(n) < special.expit(dose - 0.6 + of_home[0])

        log_risk = 0.4 * (smoker - 0.4) + 0.3 * of_class + 0.15 * bmi + 0.2 * age + curve
        risk = self.risk * np.exp(log_risk + 0.3 * of_home[1]) * self.ratio**x
        columns = {"age": age, "smoker": smoker, "class": social_class, "bmi": bmi, "x": x}
        columns |= {"home": home, "w": np.exp(rng.normal(0.5 * age, 0.4)), "old": age > 0}
        if self.is_followed:
            event, end = rng.exponential(1 / risk), rng.uniform(0.5, 2.5, n)
            return pd.DataFrame(columns | {"y": event < end, "t": np.minimum(event, end)})
        return pd.DataFrame(columns | {"y": rng.random(n) < risk})

    @property
    def options(self):
        options = {"time": "t"} if self.is_followed else {}
        options |= {"cluster": "home"} if self.is_clustered else {}
        return options | ({"survey": Survey("w")} if self.is_weighted else {})


@dataclass(frozen=True)
class Analysis:
    """A call, the estimate that is judged, and any tests whose hypothesis is true."""

    call: str = "poisson_regression"
    estimate: str | None = "rr_poisson"
    tests: tuple = ()
    options: dict = field(default_factory=dict)
    exposure: str = "x"

    def run(self, people, cohort, by=None):
        covariates = [name for name in ["age", *CONFOUNDERS] if name != self.exposure]
        options = {"covariates": covariates, "categorical": "class", "by": by}
        options |= cohort.options | self.options
        return getattr(epiaccessor, self.call)(people, self.exposure, "y", **options)


def hidden(people, incomplete, share, rng):
    """A value is missing more often in the old, and in the cases and exposed if those are known."""
    known = {name: people[name] * (name not in incomplete) for name in ("x", "y")}
    pull = 0.7 * people["age"] + 0.6 * known["x"] + 0.8 * known["y"] - known["x"] * known["y"]
    chance = special.expit(special.logit(share) + pull - pull.mean())
    return people.assign(
        **{x: people[x].astype(float).mask(rng.random(len(people)) < chance) for x in incomplete}
    )


def judge(cohort, incomplete, analysis, rng, n_studies=STUDIES, share=0.25, within=None):
    """`within` names a column in whose groups to impute."""
    columns = ["age", *CONFOUNDERS, "x", "y"] + ["t"] * cohort.is_followed
    columns += ["w"] * cohort.is_weighted
    complete, pooled = [], []
    for first in range(0, n_studies, _STUDIES_AT_ONCE):
        n = min(_STUDIES_AT_ONCE, n_studies - first)
        people = cohort.people(rng, n * cohort.n).assign(study=np.arange(n).repeat(cohort.n))
        stack = epiaccessor.impute(
            hidden(people, incomplete, share, rng),
            [name for name in columns if name != within],
            m=IMPUTATIONS,
            seed=int(rng.integers(2**31)),
            categorical="class",
            by=["study", within] if within else "study",
        )
        complete.append(analysis.run(people, cohort, "study").drop_duplicates("study", keep="last"))
        each = analysis.run(stack, cohort, ["study", "imputation"])
        pooled.append(epiaccessor.pool(each).drop_duplicates("study", keep="last"))
    complete, pooled = pd.concat(complete), pd.concat(pooled)

    cautions = Note.IMPUTED_AS_ALIKE, Note.IMPUTED_AS_INDEPENDENT, Note.IMPUTED_AS_LINEAR
    is_cautioned = any(pooled["note"].str.contains(x, regex=False).all() for x in cautions)
    held = {"family": CAUTIONED if is_cautioned else FAMILY, "is_exempt": is_cautioned}
    name = analysis.estimate
    if name:
        truth = analysis.run(cohort.people(rng, POPULATION), cohort)[name].iloc[0]
        yield Coverage(name=f"`{name}`", bar=0.93, **held), covered(pooled, name, truth)
        yield Width(name=f"`{name}`", **held), excess_width(pooled, name, truth)
        if name.startswith(("rr", "irr", "odds_ratio", "ratio_of")):
            bias = biased(np.log(pooled[name]), np.log(complete[name]))
            yield Bias(name=f"`{name}`", **held), bias
    for p in analysis.tests:
        yield Size(name=f"`{p}` of `{analysis.call}`", **held), rejected(pooled[p])


_RATIO = Analysis()
_KNOTS = [-1.6, -0.4, 0.5, 1.7]
_ADJUSTED_BY_SPLINE = Analysis(options={"splines": {"bmi": _KNOTS}})
_CURVE = {"knots": _KNOTS, "reference": 0, "at": 1.7}
_SUBGROUPS = Analysis("subgroups", None, ("p_interaction",), {"subgroups": "old"})
_RERI = Analysis("interaction", "reri", ("p_value",), {"modifier": "old"})


def jobs():
    usual, everything = Cohort(), [*CONFOUNDERS, "x"]
    scenarios = {
        "a yes/no confounder": (usual, ["smoker"], _RATIO),
        "a categorical confounder": (usual, ["class"], _RATIO),
        "a continuous confounder": (usual, ["bmi"], _RATIO),
        "a skewed confounder": (Cohort(is_skewed=True), ["bmi"], _RATIO),
        "the exposure": (usual, ["x"], _RATIO),
        "the outcome": (usual, ["y"], _RATIO),
        "all confounders": (usual, CONFOUNDERS, _RATIO),
        "all confounders and the exposure": (usual, everything, _RATIO),
        "all, in 300 people": (Cohort(n=300, risk=0.18), everything, _RATIO),
        "all, with a rare outcome": (Cohort(n=2000, risk=0.025), everything, _RATIO),
        "all, with a ratio of 3": (Cohort(risk=0.08, ratio=3), everything, _RATIO),
        "all, with no effect": (Cohort(ratio=1), everything, Analysis(tests=("p_value",))),
        "all, for rates": (Cohort(is_followed=True), everything, Analysis(estimate="irr_poisson")),
        "all, for odds": (usual, everything, Analysis("odds_ratio", "odds_ratio_logistic")),
        "confounders, for a difference": (usual, CONFOUNDERS, Analysis("standardized", "rd_std")),
        "confounders, for weights": (usual, CONFOUNDERS, Analysis("propensity_weighted", "rr_ipw")),
        "confounders, in clusters": (Cohort(is_clustered=True), CONFOUNDERS, _RATIO),
        "the exposure, in clusters": (Cohort(is_clustered=True), ["x"], _RATIO),
        "all, with survey weights": (Cohort(is_weighted=True), everything, _RATIO),
        "a linear confounder, as a spline": (usual, ["bmi"], _ADJUSTED_BY_SPLINE),
        "a U-shaped confounder": (Cohort(u_shape=0.25), ["bmi"], _ADJUSTED_BY_SPLINE),
        "the exposure, with a U-shaped confounder": (
            Cohort(u_shape=0.25),
            ["x"],
            _ADJUSTED_BY_SPLINE,
        ),
        "a U-shaped dose": (
            Cohort(u_shape=0.25),
            ["bmi"],
            Analysis("dose_response", "rr_spline", (), _CURVE, "bmi"),
        ),
        "confounders of a curve": (
            Cohort(ratio=1),
            ["smoker", "class"],
            Analysis("dose_response", "rr_spline", ("p_nonlinear",), _CURVE, "bmi"),
        ),
    }
    found = {f"imputed: {name}": partial(judge, *own) for name, own in scenarios.items()}
    found["imputed: half of all"] = partial(judge, usual, everything, _RATIO, share=0.5)
    for name, analysis in ("subgroups", _SUBGROUPS), ("an interaction", _RERI):
        found[f"imputed: the exposure, within {name}"] = partial(
            judge, usual, ["x"], analysis, within="old"
        )
    return found
