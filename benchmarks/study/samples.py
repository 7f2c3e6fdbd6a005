"""The ways in which people come to be in a modelled study, and the outcomes that they can have."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import special

from epiaccessor import Survey

STUDIES = 1000


@dataclass(frozen=True)
class Sample:
    """People with an exposure `x` and an `age`, and the arguments that describe their design."""

    people: pd.DataFrame
    options: dict = field(default_factory=dict)
    shared: object = None  # Each row's unit, if the people of a unit share a random risk.
    spread: float = 1 / 3  # the coefficient of variation of those risks
    icc: float = 0  # if given, the units' risks have this intraclass correlation instead
    # In a case-cohort study each row is a case or stands for this many non-cases.
    non_case_weight: float = 1

    def with_columns(self, **columns):
        return replace(self, people=self.people.assign(**columns))

    def studies(self, rng, risks, n_studies):
        """Return a frame of many studies of these people, and the arguments that analyse it."""
        risks = np.asarray(risks)[:, None]
        if self.icc:
            risks = risks * self._beta_factors(rng, risks[:, 0], n_studies)[self.shared]
        elif self.shared is not None:
            shape = self.spread**-2
            risks = risks * rng.gamma(shape, 1 / shape, (len(risks), n_studies))[self.shared]
        if self.non_case_weight > 1:
            return self._case_cohort(rng, risks, n_studies)
        if "time" in self.options:
            outcomes = rng.poisson(risks * self.people[["t"]].to_numpy(), (len(risks), n_studies))
        else:
            outcomes = rng.random((len(risks), n_studies)) < risks
        frame = pd.concat([self.people, pd.DataFrame(outcomes)], axis=1)
        return frame, {"outcome": list(range(n_studies)), **self.options}

    def _beta_factors(self, rng, risks, n_studies):
        """Draw each unit's risk from a beta law, and return its ratio to the unit's mean risk."""
        mean = (np.bincount(self.shared, risks) / np.bincount(self.shared))[:, None]
        size = 1 / self.icc - 1
        return rng.beta(mean * size, (1 - mean) * size, (len(mean), n_studies)) / mean

    def crude(self):
        """Return the same design, to be analysed without its covariates."""
        options = {name: value for name, value in self.options.items() if name != "covariates"}
        return replace(self, options=options, people=self.people.assign(age=0.0))

    def fewest_clusters(self, arms):
        """Count the clusters of the arm that has fewer. Unequal ones count by Kish's formula."""
        unit = self.people.get("home", self.people.get("psu"))
        if unit is None:
            return np.inf
        sizes = unit.groupby(arms).value_counts()
        return (sizes.groupby(level=0).sum() ** 2 / (sizes**2).groupby(level=0).sum()).min()

    def clusters_behind_a_slope(self):
        """Count as for an arm the clusters that carry a dose's variance, which may be very few."""
        unit = self.people.get("home", self.people.get("psu"))
        if unit is None:
            return np.inf
        squares = ((self.people["x"] - self.people["x"].mean()) ** 2).groupby(unit).sum()
        return squares.sum() ** 2 / (squares**2).sum() / 2

    def _case_cohort(self, rng, risks, n_studies):
        """Each study has all the cases, and a random sample of the others."""
        draw, weight = rng.random((len(risks), n_studies)), self.non_case_weight
        row, study = np.nonzero(draw < risks + (1 - risks) / weight)
        y = draw[row, study] < risks[row, 0]
        frame = self.people.take(row).assign(study=study, y=y, w=np.where(y, 1, weight))
        return frame, {"outcome": "y", "by": "study", **self.options}


def cohort(n, share, rng, covariates=1):
    """The exposure is more common in the old. Any further covariates bear on nothing."""
    age = rng.uniform(-1, 1, n)
    x = np.argsort(np.argsort(-1.5 * age - special.logit(rng.random(n)))) < round(n * share)
    others = {f"c{i}": rng.normal(size=n) for i in range(1, covariates)}
    return Sample(pd.DataFrame({"x": x, "age": age, **others}), {"covariates": ["age", *others]})


def followed(n, share, rng):
    """People with counts of events, to which some are far more prone than others."""
    sample = cohort(n, share, rng).with_columns(t=rng.exponential(1, n))
    options = sample.options | {"time": "t", "case": "count"}
    return replace(sample, options=options, shared=np.arange(n), spread=0.7)


def matched(sets, size, rng, **options):
    """One exposed person in each set, whose members are of one age."""
    own, place = np.divmod(np.arange(sets * size), size)
    people = pd.DataFrame({"set": own, "x": place == 0, "age": rng.uniform(-1, 1, sets)[own]})
    return Sample(people, {"strata": "set", **options})


def clustered(sizes, exposed, rng):
    """`exposed` lists whole clusters, or is the share of people who are exposed in each."""
    home = np.repeat(np.arange(len(sizes)), sizes)
    people = pd.DataFrame({"home": home, "age": rng.uniform(-1, 1, len(home))})
    x, shared = _exposure(home, exposed, rng)
    return Sample(people.assign(x=x), {"covariates": "age", "cluster": "home"}, shared)


def surveyed(strata, exposed, rng, n=1800):
    """The weights vary about threefold. Each stratum has two PSUs; 0 means weights alone."""
    psu = np.arange(n) % (2 * strata or n)
    people = pd.DataFrame({"psu": psu, "stratum": psu // 2, "age": rng.uniform(-1, 1, n)})
    x, shared = _exposure(psu, exposed, rng)
    survey = Survey("w", "psu", "stratum") if strata else Survey("w")
    people = people.assign(x=x, w=rng.lognormal(0, 0.6, n))
    return Sample(people, {"covariates": "age", "survey": survey}, shared, spread=0.2)


def oversampled(share, rng):
    """The exposed were ten times as likely to be sampled as the others."""
    sample = surveyed(0, share, rng)
    return sample.with_columns(w=sample.people["w"] * np.where(sample.people["x"], 1, 10))


def case_cohort(n, share, weight, rng):
    sample = cohort(n, share, rng)
    return replace(sample, options=sample.options | {"survey": Survey("w")}, non_case_weight=weight)


def _exposure(unit, exposed, rng):
    """Return the exposure, and the sets that share a risk: each arm of each unit.

    A dict gives the share who are exposed in some units. In the others it is 2%.
    """
    if isinstance(exposed, float):
        x = rng.permutation(len(unit)) < exposed * len(unit)
    elif isinstance(exposed, dict):
        x = rng.random(len(unit)) < pd.Series(unit).map(exposed).fillna(0.02).to_numpy()
    else:
        x = np.isin(unit, exposed)
    return x, pd.factorize(2 * unit + x)[0]
