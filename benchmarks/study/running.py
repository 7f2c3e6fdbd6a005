"""Run scenarios, and gather what they measure by claim."""

import warnings
import zlib
from collections import defaultdict

import numpy as np

from epiaccessor import EpiWarning

from . import (
    clusters,
    cohorts,
    counts,
    curves,
    imputation,
    margins,
    models,
    modification,
    odds,
    one_group,
    pairs,
    rates,
    screens,
)

_PARTS = (
    one_group,
    counts,
    rates,
    models,
    clusters,
    pairs,
    odds,
    margins,
    modification,
    cohorts,
    curves,
    imputation,
    screens,
)
PARTS = {part.__name__.rpartition(".")[2]: part for part in _PARTS}


def run(name, job):
    """A scenario's name seeds it, so adding one changes no other."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", EpiWarning)
        return list(job(np.random.default_rng(zlib.crc32(name.encode()))))


def measure(jobs, mapper=map):
    """Return each claim with its rate in each scenario. A job may name variants of its scenario."""
    measured = defaultdict(dict)
    for name, found in zip(jobs, mapper(run, jobs, jobs.values()), strict=True):
        for claim, rate, *variant in found:
            measured[claim][", ".join([name, *variant])] = rate
    return measured
