"""Check aggregated data for survey weights, and for totals among the strata."""

import re
from collections.abc import Hashable, Iterable

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.errors import EpiError, warn
from epiaccessor.inputs.arguments.codebook import COUNT
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.coding.keys import Split
from epiaccessor.inputs.coding.outcome import Outcome
from epiaccessor.inputs.columns.findings import WeightsSeen
from epiaccessor.inputs.values import words
from epiaccessor.inputs.values.spelling import as_text

_SMALL, _LARGE, _HUGE = 10, 50, 1000
_TOTAL = re.compile(rf"(?i)({words.TOTALS}|all|all ages|overall)\W*")


def check_weights(request: Request, seen: WeightsSeen, n_cells: float) -> None:
    if _look_like_survey_weights(seen, n_cells):
        warn(
            f"weights={request.roles.weights!r} looks like survey weights: its values are large, "
            "and the rows seem to be single people. The weights were taken as numbers of people, "
            "so if they are survey weights, the intervals are far too narrow: "
            f"{request.advice_on_survey_weights()}."
        )


def _look_like_survey_weights(seen: WeightsSeen, n_cells: float) -> bool:
    """A table of counts has few rows per cell, some small counts, and few equal large ones.

    A survey has no small weights, and has many rows per cell or one weight for a whole cluster.
    """
    sample = np.array(seen.sample)
    large = sample[sample >= _LARGE]
    if 2 * len(large) <= len(sample) or np.mean(sample < _SMALL) > 0.05:
        return False
    distinct = np.unique(large).astype(np.int64)
    is_varied = len(distinct) >= 5 or (len(distinct) > 1 and distinct[0] >= _HUGE)
    has_many_rows = seen.rows > max(100, 25 * n_cells)
    # Counts with so many possible values, even after rounding, are seldom equal by chance.
    n_possible = np.ptp(distinct) // np.gcd.reduce(distinct)
    are_shared = len(large) >= max(30, 2 * len(distinct)) and n_possible > 10 * len(large)
    return bool(is_varied and (has_many_rows or are_shared))


def are_totals(request: Request, outcomes: Iterable[Outcome]) -> bool:
    """Whether a row may stand for many people."""
    return request.roles.weights is not None or any(each.case == COUNT for each in outcomes)


def totals_among(strata: Split) -> dict[Hashable, list[int]]:
    """Return the ranks of each stratifier's values that are labelled as totals."""
    found = {}
    for label, key in strata.keys.items():
        if key.values.dtype.kind in "OU" and len(key.values) > 2:
            texts = key.values.tolist()
            found[label] = [i for i, x in enumerate(texts) if _TOTAL.fullmatch(str(x).strip())]
    return {label: ranks for label, ranks in found.items() if ranks}


def check_no_total(strata: Split, cases: Floats, sizes: Floats) -> None:
    """Refuse a stratum that is the sum of the others. The arrays have the shape (arms, cells).

    "Total" may also be a real stratum, such as a kind of operation, so the label is not enough.
    """
    for label, ranks in totals_among(strata).items():
        key = strata.keys[label]
        is_total = np.isin(key.rank, ranks)
        is_part = ~is_total & (key.rank >= 0)
        value = as_text(key.values.iloc[ranks[0]])
        advice = f"na_values={{{label!r}: {value!r}}}"
        adds_up = (cases @ is_total > 0) & (cases @ is_total == cases @ is_part)
        if (adds_up & np.isclose(sizes @ is_total, sizes @ is_part, rtol=0.01)).any():
            raise EpiError(
                f"strata={label!r} holds {value!r}, whose rows are the sum of the others, so every "
                f"case would count twice. Leave those rows out, as with {advice}."
            )
        warn(
            f"strata={label!r} holds {value!r}, which was taken as a stratum like the others. If "
            f"it is their total, its people count twice: leave it out with {advice}."
        )
