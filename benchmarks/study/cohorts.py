"""Coverage, size and power of `propensity_weighted` and `risk_at`, alone and together."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import epiaccessor
from epiaccessor import Survey

from .claims import (
    AMPLE_CELL,
    MIN_EXPECTED_CASES,
    Coverage,
    Disagreement,
    NullScreen,
    PowerLoss,
    Size,
    Width,
    covered,
    disagreed,
    excess_width,
    keeps_its_size,
    power_lost,
    proportion,
    rejected,
    with_limits_of_risks,
)
from .clusters import LIMITS
from .samples import STUDIES
from .screens import SHARES

# How far one standard deviation of the confounder moves the log odds of exposure. With poor
# overlap, a tenth of the people in two equal arms have a propensity under 0.08 or over 0.92.
OVERLAP = {"good": 0.5, "fair": 1.0, "poor": 1.5}
QUANTILES = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
CLUSTERS = {
    "12 clusters": [40] * 12,
    "60 uneven clusters": [100] * 6 + [8] * 54,
    "300 households": [3] * 300,
    "12 clusters of 100": [100] * 12,
    "30 PSUs": [40] * 30,
}
SURVEYS = {"weights alone": Survey("w"), "30 PSUs": Survey("w", "home", "stratum")}


@dataclass(frozen=True)
class Cohort:
    """A design. The arms' sizes are those expected, and the risks are those by time 1."""

    arms: tuple
    risk: float
    overlap: str = ""  # empty if nothing confounds, and the people are not weighted
    target: str = "everyone"
    censored: float = 0  # the chance of leaving before time 1
    competing: float = 0  # the chance of a competing event, for whoever has no event
    clusters: str = ""
    whole_clusters: bool = False  # whether a cluster's people share their exposure
    icc: float = 0  # if given, the clusters' risks have this intraclass correlation
    survey: str = ""

    def __str__(self):
        parts = [
            self.clusters + ", exposed whole" * self.whole_clusters
            or "{:,} v {:,}".format(*self.arms),
            f"risk {self.risk:.0%}",
            self.overlap and f"{self.overlap} overlap, for {self.target}",
            self.censored and f"{self.censored:.0%} censored",
            self.competing and "competing events",
            self.icc and f"ICC {self.icc}",
            self.survey and "a survey",
        ]
        return f"{self.family}: {', '.join(filter(None, parts))}"

    @property
    def family(self):
        if not self.censored:
            return "Propensity weights"
        return "Censoring and weights" if self.overlap else "Censoring"

    def propensity(self, z):
        slope, share = OVERLAP.get(self.overlap, 0), self.arms[0] / sum(self.arms)
        intercept = optimize.brentq(
            lambda a: special.expit(a + slope * QUANTILES).mean() - share, -20, 20
        )
        return special.expit(intercept + slope * z)

    def baseline(self, z):
        """The unexposed risk is about three times as high at one end of the confounder."""
        return self.risk * (0.4 + 1.2 * special.expit(z))

    @property
    def unexposed_risk(self):
        e = self.propensity(QUANTILES)
        tilt = {"everyone": None, "exposed": e, "overlap": e * (1 - e)}[self.target]
        return np.average(self.baseline(QUANTILES), weights=tilt)

    def studies(self, rng, ratio, n_studies):
        sizes = CLUSTERS.get(self.clusters, [1] * sum(self.arms))
        home, shape = np.repeat(np.arange(len(sizes)), sizes), (n_studies, sum(sizes))
        z = rng.normal(size=shape)
        x = rng.random(shape) < self.propensity(z)
        if self.whole_clusters:
            x = np.broadcast_to(home % 2 == 0, shape)
        risks = self.baseline(z) * ratio**x
        if self.icc:
            mean = self.risk * np.where(np.arange(len(sizes)) % 2 == 0, ratio, 1)
            size = 1 / self.icc - 1
            risks = rng.beta(mean * size, (1 - mean) * size, (n_studies, len(sizes)))[:, home]
        elif self.clusters:  # Each arm of each cluster shares a random risk.
            shared = rng.uniform(0.5, 1.5, (n_studies, 2 * len(sizes)))
            risks *= np.take_along_axis(shared, 2 * home + x, axis=1)
        assert risks.max() <= 1
        status = np.where(rng.random(shape) < risks, 1, 2 * (rng.random(shape) < self.competing))
        time = np.where(status > 0, rng.random(shape), 1)
        leaves = rng.exponential(1, shape) / -np.log1p(-self.censored) if self.censored else 2
        columns = {"x": x, "z": z, "noise": rng.normal(size=shape), "home": home}
        columns |= {"y": status * (time <= leaves), "t": np.minimum(time, leaves)}
        if self.survey:
            columns |= {"w": rng.lognormal(0, 0.6, shape), "stratum": home // 2}
        columns["study"] = np.arange(n_studies)[:, None]
        return pd.DataFrame({k: np.broadcast_to(x, shape).ravel() for k, x in columns.items()})

    def analyse(self, frame, **options):
        options["by"] = "study"
        if self.survey:
            options["survey"] = SURVEYS[self.survey]
        elif self.clusters:
            options["cluster"] = "home"
        if self.overlap:
            options |= {"covariates": ["z", "noise"], "target": self.target}
        if not self.censored:
            return epiaccessor.propensity_weighted(frame, "x", "y", **options)
        options |= {"time": "t", "at": 1, "competing": 2 if self.competing else None}
        return epiaccessor.risk_at(frame, "x", "y", **options)


def judge(cohort, rng, n_studies=STUDIES):
    """Run a design with no effect, and then with one that a test should often find."""
    ending, family = "_ipw" if cohort.overlap else "", cohort.family
    p = "p_adjusted" if cohort.overlap and cohort.censored else "p_value"

    def run(ratio):
        frame, risk = cohort.studies(rng, ratio, n_studies), cohort.unexposed_risk
        result = with_limits_of_risks(cohort.analyse(frame))
        truths = {f"rr{ending}": ratio, f"rd{ending}": risk * (ratio - 1)}
        truths[f"risk_exposed{ending}"] = risk * ratio
        if cohort.overlap:
            truths["risk_unexposed_ipw"] = risk
        claims = [
            (
                _coverage(cohort, name),
                # An estimate is undefined past the last follow-up, and a ratio without cases.
                covered(result, name, truth, is_undefined=result[name].isna()),
                f"RR {ratio:.2f}",
            )
            for name, truth in truths.items()
        ]
        if _fewest(frame, is_case=True) >= AMPLE_CELL <= _fewest(frame, is_case=False):
            for name, truth in truths.items():
                excess = excess_width(result, name, truth)
                claims.append((_width(cohort, name), excess, f"RR {ratio:.2f}"))
        claim = Disagreement(family, "the ratio's test")
        claims.append((claim, disagreed(result, f"rr{ending}", result[p]), f"RR {ratio:.2f}"))
        return frame, result, claims

    frame, null, claims = run(1)
    yield from claims
    yield Size(family, "the ratio's test"), rejected(null[p])
    is_valid, null_cases = (
        keeps_its_size(cohort.analyse(frame, ci="wald")[p]),
        _fewest(frame, is_case=True),
    )

    logs = np.log(null[f"rr{ending}"].clip(1 / 50, 50).dropna())
    ratio = min(np.exp(2.5 * stats.iqr(logs, scale="normal")), 4)
    highest = cohort.baseline(np.inf) * (1.5 if cohort.clusters else 1)
    frame, result, claims = run(ratio if ratio * highest <= 1 else 1 / ratio)
    yield from claims
    if is_valid:
        # With few cases, Wald's test rejects too often in one direction, which inflates its power.
        is_thin = bool(min(null_cases, _fewest(frame, is_case=True)) < 2 * MIN_EXPECTED_CASES)
        name = "the ratio's test" + ", with under 10 cases in an arm" * is_thin
        lost = power_lost(result[p], cohort.analyse(frame, ci="wald")[p])
        yield PowerLoss(family, name, is_exempt=is_thin), lost


def _coverage(cohort, name):
    if cohort.clusters or cohort.survey:
        return Coverage(cohort.family, f"`{name}`, with a design")
    return Coverage(cohort.family, f"`{name}`", bar=0.90, usually=0.9)


def _width(cohort, name):
    """With poor overlap, the cap that keeps a weighted risk's coverage can also widen it."""
    if name.startswith("risk_") and cohort.overlap == "poor":
        return Width(cohort.family, f"`{name}`, with poor overlap", is_exempt=True)
    return Width(cohort.family, f"`{name}`")


def _fewest(frame, is_case):
    """How many cases, or people who stay well to the end, an average study's poorer arm has."""
    is_counted = frame["y"].eq(1) if is_case else frame["y"].eq(2) | frame["t"].eq(1)
    return is_counted.groupby(frame["x"]).sum().min() / frame["study"].nunique()


def rare_in_clusters(cohort, rng, n_studies=STUDIES):
    """A rare, strongly clustered outcome often leaves an arm with no cases."""
    frame = cohort.studies(rng, 1, n_studies)
    result = cohort.analyse(frame)
    p = "p_adjusted" if cohort.overlap and cohort.censored else "p_value"
    name = "rr_ipw" if cohort.overlap else "rr"
    rate = covered(result, name, 1, is_undefined=result[name].isna())
    yield Coverage(LIMITS, f"`{name}` of cohorts", bar=0.88), rate
    yield Size(LIMITS, "the test of cohorts, with a rare outcome"), rejected(result[p])


def censored_screen(shares, risk, rng, n_screens=100, n_exposures=100, n=2000):
    """Many exposures, which fall on people at random, are tried against one censored outcome."""
    cohort, found = Cohort((n // 2, n // 2), risk, censored=0.3), []
    for _ in range(n_screens):
        people = cohort.studies(rng, 1, 1)
        noise = rng.random((n, n_exposures)) < np.geomspace(*shares, n_exposures)
        frame = people.join(pd.DataFrame(noise))
        result = epiaccessor.risk_at(frame, range(n_exposures), "y", time="t", at=1)
        found.append((result["q_value"] < 0.05).any())
    yield NullScreen(cohort.family, "100 exposures"), proportion(np.array(found))


def null_screen(arms, risk, rng, n_screens=200, n_outcomes=200):
    """One exposure is weighted once, and is tried against many outcomes that it does not affect."""
    cohort, found = Cohort(arms, risk, "fair"), []
    for _ in range(n_screens):
        people = cohort.studies(rng, 1, 1)
        risks = cohort.baseline(people[["z"]].to_numpy())
        frame = people.join(pd.DataFrame(rng.random((len(people), n_outcomes)) < risks))
        result = epiaccessor.propensity_weighted(frame, "x", range(n_outcomes), covariates="z")
        found.append((result["q_value"] < 0.05).any())
    yield NullScreen(cohort.family, "200 outcomes"), proportion(np.array(found))


def designs():
    arms = (15, 15), (15, 200), (200, 15), (50, 50), (60, 600), (400, 400)
    risks, targets = (0.05, 0.2, 0.55), ("everyone", "exposed", "overlap")
    for n, risk, overlap, target in product(arms, risks, OVERLAP, targets):
        if overlap != "fair" or target == "everyone":
            yield Cohort(n, risk, overlap, target)
    for n, risk, censored, competing in product(arms, risks, (0.3, 0.75), (0, 0.3)):
        # At 75% censored, about half of the smallest studies with competing events would have no
        # estimate, because nobody in one arm is followed to the end, or nobody is a case.
        most = 0.6 if competing and n == (15, 15) else 1
        yield Cohort(n, risk, censored=min(censored, most), competing=competing)
    together = (0.3, "good", "everyone"), (0.75, "good", "exposed"), (0.3, "poor", "everyone")
    together += (0.75, "poor", "everyone"), (0.75, "poor", "overlap")
    for n, risk, (censored, overlap, target) in product(arms, risks, together):
        yield Cohort(n, risk, overlap, target, censored, competing=0.3 * (risk == 0.2))
    for clusters, risk in product(list(CLUSTERS)[:3], (0.05, 0.2)):
        clustered = partial(Cohort, (1, 1), risk, clusters=clusters)
        yield from (clustered(censored=0.5), clustered(censored=0.5, whole_clusters=True))
        yield from (clustered("fair"), clustered("good", whole_clusters=True, censored=0.5))
    for overlap, censored in ("", 0.5), ("good", 0), ("good", 0.5):
        design = partial(Cohort, overlap=overlap, censored=censored)
        yield design((1, 1), 0.2, clusters="12 clusters of 100", whole_clusters=True, icc=0.1)
        for risk in 0.05, 0.2:
            yield design((200, 600), risk, survey="weights alone")
            yield design((1, 1), risk, clusters="30 PSUs", survey="30 PSUs")


def jobs():
    found = {str(each): partial(judge, each) for each in designs()}
    for arms, risk in product([(100, 2000), (1000, 1000)], (0.02, 0.15, 0.4)):
        found[f"a screen with {Cohort(arms, risk, 'fair')}"] = partial(null_screen, arms, risk)
    for (name, shares), risk in product(SHARES.items(), (0.05, 0.25)):
        title = f"a screen with censoring: {name} exposures, risk {risk:.0%}"
        found[title] = partial(censored_screen, shares, risk)
    for overlap, censored in ("", 0.3), ("good", 0):
        rare = Cohort((1, 1), 0.02, overlap, censored=censored, clusters="12 clusters of 100")
        rare = replace(rare, whole_clusters=True, icc=0.1)
        found[str(rare)] = partial(rare_in_clusters, rare)
    return found
