"""Are the intervals right, do the tests keep their size and power, and do null screens stay quiet?

    python benchmarks/validity.py [--every] [--only TEXT] [part ...]

It prints a summary and a row for each claim, and exits with status 1 if one fails. A part is a
module of `study` whose `jobs()` names its scenarios. Each scenario is a function of a random
generator, and yields claims with their rates.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the scenarios run in parallel instead

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import describe_machine, table
from study.claims import (
    Bias,
    Coverage,
    Disagreement,
    NullScreen,
    PowerLoss,
    Size,
    Width,
    share_covering,
)
from study.running import PARTS, measure

KINDS = {
    Coverage: "Coverage",
    Width: "Excess width",
    Size: "Size",
    PowerLoss: "Power lost",
    Disagreement: "Disagreement",
    NullScreen: "Discoveries",
    Bias: "Bias of the log ratio",
}
COLUMNS = {
    "Coverage": [Coverage],
    "Excess width": [Width],
    "Size, or false discoveries": [Size, NullScreen],
    "Power lost": [PowerLoss],
    "Disagreement": [Disagreement],
}


def summary(measured):
    """Give the median and the worst scenario of each family, for each kind of claim."""
    for family in dict.fromkeys(claim.family for claim in measured):
        cells = []
        for kinds in COLUMNS.values():
            own = [x for x in measured if x.family == family and type(x) in kinds]
            values = [rate.value for claim in own for rate in measured[claim].values()]
            worst = np.min if Coverage in kinds else np.max
            cells.append(
                f"{100 * np.median(values):.1f} ({100 * worst(values):.1f})" if own else ""
            )
        yield family, *cells


def details(measured, kind):
    for claim, rates in ((x, rates) for x, rates in measured.items() if type(x) is kind):
        usual = f"{np.median([rate.value for rate in rates.values()]):.1%}"
        if kind is Coverage:
            usual = f"{share_covering(rates.values()):.1%}"
        worst, missing = claim.worst(rates), max(rate.missing for rate in rates.values())
        verdict = "" if claim.holds(rates) else "exempt" if claim.is_exempt else "MISSED"
        figures = usual, f"{rates[worst].value:.1%}", worst, f"{missing:.1%}", verdict
        yield f"{claim.family}: {claim.name}", len(rates), *figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--every", action="store_true", help="print each scenario too")
    parser.add_argument("--only", default="", help="run the scenarios whose names hold this text")
    given = parser.parse_args()
    jobs = {name: job for part in given.parts or PARTS for name, job in PARTS[part].jobs().items()}
    with ProcessPoolExecutor() as pool:
        measured = measure({name: jobs[name] for name in jobs if given.only in name}, pool.map)

    for claim, rates in measured.items():
        for name in rates if given.every else [] if claim.is_exempt else claim.misses(rates):
            value, error, missing, _ = rates[name]
            figures = f"{value:.1%} ± {2 * error:.1%}, {missing:.1%} missing"
            print(f"{KINDS[type(claim)]} | {claim.name} | {name} | {figures}")
    table("Median (worst), in %", ["", *COLUMNS], summary(measured))
    for kind, title in KINDS.items():
        usual = "that cover 93%" if kind is Coverage else "median"
        header = ["what", "scenarios", usual, "worst", "where", "most missing", ""]
        table(title, header, details(measured, kind))
    passed = [claim.holds(rates) or claim.is_exempt for claim, rates in measured.items()]
    return int(not (passed and all(passed)))


if __name__ == "__main__":
    describe_machine("scipy")
    sys.exit(main())
