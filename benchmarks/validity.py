"""Do the intervals cover, do the tests hold their size, and do null screens stay quiet?

    python benchmarks/validity.py [--every] [part ...]

It prints a row for each claim, and exits with status 1 if one fails. `--every` prints each scenario
too. A part is a module of `study` whose `jobs()` names its scenarios; each is a function of a
random generator that yields claims and their rates.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the scenarios run in parallel instead

import sys
import zlib
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import describe_machine, table
from study import counts, models, modification, rates, screens, surveys

PARTS = {
    part.__name__.removeprefix("study."): part
    for part in (counts, screens, rates, models, modification, surveys)
}


def run(name, job):
    """A scenario's name seeds it, so adding one changes no other."""
    with np.errstate(all="ignore"):
        return list(job(np.random.default_rng(zlib.crc32(name.encode()))))


def main(arguments):
    every = "--every" in arguments
    chosen = [PARTS[name] for name in arguments if name != "--every"] or PARTS.values()
    jobs = {name: job for part in chosen for name, job in part.jobs().items()}
    measured = defaultdict(dict)
    with ProcessPoolExecutor() as pool:
        for name, found in zip(jobs, pool.map(run, jobs, jobs.values()), strict=True):
            for claim, rate in found:
                if every:
                    print(f"{claim.name} | {name} | {rate:.4f}")
                if not np.isnan(rate):
                    measured[claim][name] = rate

    rows, passed = [], []
    for claim, own in measured.items():
        (usual, worst), holds = claim.judge(own)
        verdict = "" if holds else "MISSED" if claim.required else "falls short"
        rows.append((claim.name, len(own), usual, f"{own[worst]:.1%}", worst, verdict))
        passed.append(holds or not claim.required)
    table("Validity", ["what", "scenarios", "usually", "at worst", "where", ""], rows)
    return int(not all(passed))


if __name__ == "__main__":
    describe_machine("scipy")
    sys.exit(main(sys.argv[1:]))
