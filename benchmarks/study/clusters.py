"""Crude comparisons in strong clusters, in few or uneven ones, and in cross-over trials."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from epiaccessor import Survey

from .claims import Coverage, Size
from .models import UNEVEN, judge
from .samples import Sample, clustered, surveyed

LIMITS = "Limits of the small-sample method"


def beyond_the_method(claim, keeps_its_size=False):
    """In these designs the interval must cover 88%, and only a rare outcome's test has a bar."""
    claim = replace(claim, family=LIMITS)
    if isinstance(claim, Coverage):
        return replace(claim, bar=0.88)
    if keeps_its_size and isinstance(claim, Size):
        return replace(claim, name=f"{claim.name}, with a rare outcome")
    return replace(claim, is_exempt=True)


def trial(sizes, rng, is_adjusted=False, **variation):
    """Every second cluster is exposed."""
    sample = replace(clustered(sizes, range(0, len(sizes), 2), rng), **variation)
    return sample if is_adjusted else sample.crude()


def cross_over(n_clusters, size, rng, **variation):
    """Each cluster spends one period in each arm, and keeps its own risk in both."""
    home = np.repeat(np.arange(n_clusters), 2 * size)
    people = pd.DataFrame({"home": home, "x": np.arange(len(home)) % 2 == 0, "age": 0.0})
    return Sample(people, {"cluster": "home"}, shared=home, **variation)


def within(n_clusters, size, rng, **variation):
    """Half of each cluster is exposed, and each half has a risk of its own."""
    return replace(clustered([size] * n_clusters, 0.5, rng), **variation).crude()


def in_psus(exposed, rng, **variation):
    return replace(surveyed(15, exposed, rng), **variation).crude()


def school_districts(rng):
    """Up to 5 schools of each of 40 districts, whose weights grow with the district's size.

    The sizes are simulated. Like those of R's `apipop`, they have a median of 4 and a mean near 8.
    """
    sizes = np.ceil(np.exp(1.25 + 1.2 * np.sort(rng.normal(size=(200, 40))).mean(axis=0)))
    drawn = np.minimum(sizes, 5).astype(int)
    psu = np.repeat(np.arange(40), drawn)
    x = rng.random(len(psu)) < 0.6
    people = pd.DataFrame({"psu": psu, "x": x, "age": 0.0, "w": (sizes / drawn)[psu]})
    return Sample(people, {"survey": Survey("w", "psu")}, shared=psu, icc=0.1)


def designs():
    """Yield each design's name, its maker, and its risks."""
    yield "40 school districts, weighted", school_districts, [0.35, 0.65]
    yield "3 of 30 PSUs exposed", partial(in_psus, [0, 2, 4]), [0.2]
    yield "8 equal clusters", partial(trial, [50] * 8), [0.2]
    yield "6 of 60 clusters hold most people", partial(trial, UNEVEN), [0.2]
    for icc in 0.02, 0.05, 0.1:
        for n, size, risks in (
            (8, 50, [0.2]),
            (12, 200, [0.1, 0.3]),
            (30, 50, [0.1]),
            (100, 8, [0.1]),
        ):
            yield f"{n} clusters of {size}, ICC {icc}", partial(trial, [size] * n, icc=icc), risks
    for icc in 0.02, 0.1:
        yield (
            f"half exposed within 12 clusters, ICC {icc}",
            partial(within, 12, 100, icc=icc),
            [0.2],
        )
        yield f"half of 30 PSUs, ICC {icc}", partial(in_psus, range(0, 30, 2), icc=icc), [0.2]
        for n, size in (8, 100), (20, 30):
            name = f"a cross-over in {n} clusters, ICC {icc}"
            is_rare_and_clustered = (n, icc) == (8, 0.1)
            risks = [0.2] if is_rare_and_clustered else [0.05, 0.2]
            yield name, partial(cross_over, n, size, icc=icc), risks
    yield "12 clusters of 200, ICC 0.02", partial(trial, [200] * 12, icc=0.02), [0.02]
    adjusted = partial(trial, is_adjusted=True, icc=0.1)
    yield "12 clusters of 200, ICC 0.1, adjusted", partial(adjusted, [200] * 12), [0.2]
    yield "30 clusters of 50, ICC 0.1, adjusted", partial(adjusted, [50] * 30), [0.1]


def limits():
    """Yield the designs in which the correction is known to fall short, with their bars."""
    name = "6 of 60 clusters hold most people, and their risks vary by 60%"
    yield name, partial(trial, UNEVEN, spread=0.6), 0.2, beyond_the_method
    yield "one cluster holds half", partial(trial, [600] + [20] * 30), 0.2, beyond_the_method
    rare = partial(beyond_the_method, keeps_its_size=True)
    for name, make, risk in [
        ("12 clusters of 200, ICC 0.1", partial(trial, [200] * 12, icc=0.1), 0.02),
        (
            "12 clusters of 200, ICC 0.1, adjusted",
            partial(trial, [200] * 12, is_adjusted=True, icc=0.1),
            0.02,
        ),
    ]:
        yield name, make, risk, rare
    # These have as few effective cases, and so share that limit.
    yield "a cross-over in 8 clusters, ICC 0.1", partial(cross_over, 8, 100, icc=0.1), 0.05, rare
    yield "30 clusters of 50, ICC 0.1", partial(trial, [50] * 30, icc=0.1), 0.02, rare


def jobs():
    every = [(name, make, risk, None) for name, make, risks in designs() for risk in risks]
    found = {}
    for name, make, risk, limit in [*every, *limits()]:
        ratio = "poisson_regression" if "adjusted" in name else "relative_risk"
        for call in ratio, "risk_difference":
            found[f"{call}: {name}, risk {risk:.0%}"] = partial(
                judge, call, make, risk, limit=limit
            )
    return found
