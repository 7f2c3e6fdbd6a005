"""Coverage, size and power of the odds ratios from logistic and conditional logistic models."""

import re
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

import epiaccessor

from . import models, modification
from .claims import (
    AMPLE_CELL,
    AMPLE_CLUSTERS,
    MIN_EXPECTED_CASES,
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
from .samples import STUDIES, clustered, cohort, surveyed
from .screens import any_discovery

PEOPLE, SETS, DESIGNS = "Odds ratios of people", "Matched sets", "Odds ratios with a design"
SUBGROUPS, SCREENS = "`subgroups` of odds ratios", "Null screens of odds ratios"
# Age rises by this many standard deviations with each unit of exposure, and by this many in cases.
AGE_BY_EXPOSURE, AGE_OF_CASES = 0.5, 0.4


@dataclass(frozen=True)
class CaseControl:
    """People who are drawn by their outcome. With one set, they are not matched."""

    cases: int
    controls: int
    share: float  # of the controls who are exposed, or their mean dose
    sets: int = 1
    covariates: int = 1  # Any but age bear on nothing.
    is_dose: bool = False

    def __str__(self):
        people = f"{self.cases} cases and {self.controls:,} controls"
        if self.sets > 1:
            people = f"{self.sets} sets of {self.cases}:{self.controls}"
        exposure = f"a mean dose of {self.share:g}" if self.is_dose else f"{self.share:.1%} exposed"
        return f"{people}, {exposure}, {self.covariates} covariates"

    def studies(self, rng, ratio, n_studies):
        """Draw the exposure given the outcome, so that `ratio` is the adjusted odds ratio."""
        shape = n_studies, self.sets, self.cases + self.controls
        study, own_set, place = np.indices(shape)
        y = place < self.cases
        tilt = (np.log(ratio) + AGE_BY_EXPOSURE * AGE_OF_CASES * (self.covariates > 0)) * y
        if self.sets > 1:
            tilt = tilt + rng.normal(0, 0.7, (*shape[:2], 1))
        if self.is_dose:
            x = rng.poisson(self.share * np.exp(tilt))
        else:
            x = rng.random(shape) < special.expit(special.logit(self.share) + tilt)
        columns = {"study": study, "set": own_set, "x": x, "y": y}
        columns["c0"] = rng.normal(AGE_BY_EXPOSURE * x + AGE_OF_CASES * y)
        for i in range(1, self.covariates):
            columns[f"c{i}"] = rng.normal(size=shape)
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})

    def analyse(self, frame, **options):
        """Return the most adjusted estimate under the name `odds_ratio`, and its p-value as `p`."""
        options |= {"by": "study", "covariates": [f"c{i}" for i in range(self.covariates)]}
        if self.sets > 1:
            options["matched"] = "set"
        if self.is_dose:
            result = epiaccessor.trend(frame, "x", "y", effect="odds_ratio", **options)
            name, p = "odds_ratio_trend", "p_value"
        else:
            result = epiaccessor.odds_ratio(frame, "x", "y", **options)
            name, p = (
                ("odds_ratio_logistic", "p_adjusted")
                if self.covariates
                else ("odds_ratio", "p_value")
            )
        figures = {"odds_ratio" + end: result[name + end] for end in ("", "_low", "_high")}
        return pd.DataFrame(figures | {"p": result[p]})


def of_cases_and_controls(design, ratios, rng, n_studies=STUDIES):
    family = PEOPLE if design.sets == 1 else SETS
    title = "`trend`" if design.is_dose else "`odds_ratio`"
    is_valid = False
    for ratio in ratios:
        frame = design.studies(rng, ratio, n_studies)
        result = design.analyse(frame)
        cells = pd.crosstab(frame["x"] > 0, frame["y"]).min(axis=None) / n_studies
        # No method has an estimate if the exposure never varies within a set.
        is_undefined = frame.groupby(["study", "set"])["x"].nunique().groupby("study").max() == 1
        rate = covered(result, "odds_ratio", ratio, None, is_undefined)
        yield Coverage(family, title), rate, f"OR {ratio:g}"
        if cells >= AMPLE_CELL:
            yield Width(family, title), excess_width(result, "odds_ratio", ratio), f"OR {ratio:g}"
        if ratio == 1:
            yield Size(family, title), rejected(result["p"])
            is_valid = keeps_its_size(design.analyse(frame, ci="wald")["p"])
        elif is_valid and cells >= MIN_EXPECTED_CASES:
            lost = power_lost(result["p"], design.analyse(frame, ci="wald")["p"])
            yield PowerLoss(family, title), lost, f"OR {ratio:g}"


def in_a_design(call, make, risk, rng, n_studies=STUDIES):
    """The clusters' risks vary about their mean, so the model holds for the whole population."""
    sample = make(rng)
    people = sample.people
    arms = people["x"] > people["x"].mean()
    name, p, options = "odds_ratio_logistic", "p_adjusted", {}
    n_clusters = sample.fewest_clusters(arms)
    if call == "trend":
        name, p, options = "odds_ratio_trend", "p_value", {"effect": "odds_ratio"}
        n_clusters = sample.clusters_behind_a_slope()
    elif "covariates" not in sample.options:
        name, p = "odds_ratio", "p_value"
    title = f"`{name}`"
    is_valid = False
    for ratio in 1, 1.3 if call == "trend" else 1.8:
        risks = special.expit(
            special.logit(risk) + 0.15 * people["age"] + np.log(ratio) * people["x"]
        )
        frame, arguments = sample.studies(rng, risks, n_studies)
        analyse = partial(getattr(epiaccessor, call), frame, "x", **arguments, **options)
        result = analyse()
        cases = risks.groupby(arms).sum().min()
        if ratio == 1:
            yield Size(DESIGNS, title), rejected(result[p])
        if cases < MIN_EXPECTED_CASES:
            return
        is_undefined = result.filter(regex="^cases").min(axis=1) == 0
        yield (
            Coverage(DESIGNS, title),
            covered(result, name, ratio, None, is_undefined),
            f"OR {ratio:g}",
        )
        if cases >= AMPLE_CELL and n_clusters >= AMPLE_CLUSTERS:
            yield Width(DESIGNS, title), excess_width(result, name, ratio), f"OR {ratio:g}"
        if ratio == 1:
            is_valid = keeps_its_size(analyse(ci="wald")[p])
        elif is_valid:
            yield PowerLoss(DESIGNS, title), power_lost(result[p], analyse(ci="wald")[p])


def of_subgroups(make, risk, ratio, rng, n_studies=STUDIES):
    sample = make(rng)
    people = sample.people
    title = f"`p_interaction` of odds ratios, {modification.title_of(sample)}"

    def risks_of(ratios):
        is_odd = people["group"].to_numpy() % 2
        odds = np.log(np.take(ratios, is_odd)) * people["x"] - 0.2 * is_odd
        if "covariates" in sample.options:
            odds = odds + 0.1 * people["age"]
        return special.expit(special.logit(risk) + odds)

    test = partial(modification.p_interaction, effect="odds_ratio")
    null = sample.studies(rng, risks_of([ratio, ratio]), n_studies)
    yield Size(SUBGROUPS, title), rejected(test(*null))
    risks = risks_of([ratio, ratio / 2.5])
    is_full = risks.groupby([people["group"], people["x"]]).sum().min() >= MIN_EXPECTED_CASES
    if is_full and keeps_its_size(test(*null, ci="wald")):
        studies = sample.studies(rng, risks, n_studies)
        lost = power_lost(test(*studies), test(*studies, ci="wald"))
        yield PowerLoss(SUBGROUPS, title), lost


def of_matched_subgroups(design, n_subgroups, rng, n_studies=STUDIES):
    frame = design.studies(rng, 2, n_studies)
    frame["group"] = frame["set"] % n_subgroups
    arguments = {"outcome": "y", "by": "study", "matched": "set", "covariates": "c0"}
    p = modification.p_interaction(frame, arguments, effect="odds_ratio")
    yield Size(SUBGROUPS, "`p_interaction` of odds ratios, `matched=`"), rejected(p)


def null_screen(title, people_of, shares, rng, n_screens=100, exposures=100):
    """Age bears on the outcome and on every exposure."""
    names = [f"e{i}" for i in range(exposures)]
    share = np.geomspace(*shares, exposures)
    found = []
    for _ in range(n_screens):
        frame, arguments = people_of(rng)
        chance = np.outer(np.exp(frame["age"] / 3), share)
        noise = pd.DataFrame(rng.random(chance.shape) < chance, frame.index, names)
        result = epiaccessor.odds_ratio(pd.concat([frame, noise], axis=1), names, **arguments)
        found.append(result["q_adjusted"])
    yield NullScreen(SCREENS, title), any_discovery(found)


def _drawn_by_outcome(design, rng):
    frame = design.studies(rng, 1, 1).rename(columns={"c0": "age"})
    arguments = {"outcome": "y", "covariates": "age"}
    return frame, arguments | ({"matched": "set"} if design.sets > 1 else {})


def _followed(make, risk, rng):
    sample = make(rng)
    return sample.studies(rng, risk * np.exp(sample.people["age"] / 2), 1)


def unmatched():
    """An odds ratio of 20 or 0.05 separates most small studies."""
    for cases, controls, share, covariates, ratios in [
        (10, 10, 0.3, 1, [1, 4, 20]),
        (15, 45, 0.2, 3, [1, 0.05, 4, 20]),
        (30, 30, 0.5, 2, [1, 3, 20]),
        (30, 300, 0.05, 2, [1, 0.25, 4]),
        (30, 300, 0.01, 2, [1, 8]),
        (50, 50, 0.3, 12, [1, 3]),
        (50, 50, 0.3, 8, [1, 3]),
        (100, 100, 0.05, 2, [1, 3, 20]),
        (100, 400, 0.3, 5, [1, 0.5, 2]),
        (40, 2000, 0.002, 1, [1, 20]),
        (200, 2000, 0.02, 3, [1, 0.25, 2.5]),
    ]:
        yield CaseControl(cases, controls, share, covariates=covariates), ratios
    for cases, controls, dose in (12, 24, 1), (30, 30, 2), (40, 400, 0.1), (150, 150, 1):
        for covariates in 0, 2:
            yield CaseControl(cases, controls, dose, 1, covariates, is_dose=True), [1, 1.4, 3]


def matched():
    kinds = [(1, 1, 25), (1, 1, 150), (1, 2, 40), (1, 4, 20), (1, 4, 150), (1, 10, 30), (2, 3, 20)]
    kinds += [(5, 20, 4), (5, 20, 20)]
    for (cases, controls, sets), covariates in product(kinds, (0, 2)):
        for share, ratios in (0.3, [1, 2.5, 10]), (0.06, [1, 0.3, 4]):
            yield CaseControl(cases, controls, share, sets, covariates), ratios
    for controls, sets in (1, 40), (4, 60):
        yield CaseControl(1, controls, 0.7, sets, is_dose=True), [1, 1.5, 3]


def with_designs():
    for name, make, risks in models.two_arms():
        if re.search(r"\d (uneven )?clusters|PSUs|weights|households|survey", name):
            yield "odds_ratio", name, make, risks
    trial = partial(clustered, [50] * 12, range(6))
    yield "odds_ratio", "12 clusters, crude", partial(_crude, trial), [0.02, 0.2]
    for name, make, risks in models.with_doses():
        if name.startswith("four") and ("clusters" in name or "PSUs" in name):
            yield "trend", name, make, risks


def _crude(make, rng):
    return make(rng).crude()


SCREENED = {
    "`odds_ratio`, 60 cases in 2,000": partial(_followed, partial(cohort, 2000, 0.3), 0.03),
    "`odds_ratio`, 500 cases and 1,500 controls": partial(
        _drawn_by_outcome, CaseControl(500, 1500, 0.3)
    ),
    "`odds_ratio`, 500 pairs": partial(_drawn_by_outcome, CaseControl(1, 1, 0.3, 500)),
    "`odds_ratio`, 200 sets of 1:10": partial(_drawn_by_outcome, CaseControl(1, 10, 0.3, 200)),
    "`odds_ratio`, 60 uneven clusters": partial(
        _followed, partial(clustered, models.UNEVEN, []), 0.1
    ),
    "`odds_ratio`, 30 PSUs": partial(_followed, partial(surveyed, 15, []), 0.1),
}


def jobs():
    found = {}
    for design, ratios in *unmatched(), *matched():
        found[f"odds: {design}"] = partial(of_cases_and_controls, design, ratios)
    for call, name, make, risks in with_designs():
        for risk in risks:
            found[f"odds by {call}: {name}, risk {risk:.1%}"] = partial(
                in_a_design, call, make, risk
            )

    ways = {"crude": {}, "adjusted": {"covariates": "age"}}
    for (name, sizes), (way, options) in product(modification.SIZES.items(), ways.items()):
        make = partial(modification.grouped, sizes, **options)
        found[f"odds in subgroups: {way}, {name}"] = partial(of_subgroups, make, 0.2, 2)
        if sum(map(sum, sizes)) > 620:
            found[f"odds in subgroups: {way}, {name}, risk 5%"] = partial(
                of_subgroups, make, 0.05, 1
            )
    for name, make in modification.designed(2):
        found[f"odds in subgroups: {name}"] = partial(of_subgroups, make, 0.15, 1.5)
    for design, n in (CaseControl(1, 1, 0.3, 60), 2), (CaseControl(1, 4, 0.2, 120), 4):
        found[f"odds in {n} subgroups: {design}"] = partial(of_matched_subgroups, design, n)

    for (title, people_of), shares in product(SCREENED.items(), [(0.002, 0.15), (0.025, 0.2)]):
        name = f"odds screen: {title}, {shares[0]:.1%} to {shares[1]:.0%} exposed"
        found[name] = partial(null_screen, title, people_of, shares)
    return found
