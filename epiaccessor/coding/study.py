"""A tally together with what its values mean."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arguments.request import Request
from epiaccessor.arrays import Ints
from epiaccessor.coding.exposure import Contrast, read_exposures
from epiaccessor.coding.keys import Split, check_not_rounded, read_key
from epiaccessor.coding.outcome import MISSING, check_counts, read_outcomes
from epiaccessor.errors import EpiError, warn
from epiaccessor.tally.model import Cells, Tally, Values, WeightsSeen


class Outcomes(NamedTuple):
    status: Ints  # of each cell: CASE, NON_CASE, MISSING or a count of events
    cases: list[str]  # for each outcome, what counted as a case
    notes: Ints


@dataclass(frozen=True)
class Study:
    request: Request
    tally: Tally
    contrasts: dict[int, list[Contrast]]
    outcomes: Outcomes
    groups: Split
    strata: Split


def read_study(tally: Tally, request: Request) -> Study:
    roles, cells = request.roles, tally.cells
    if not len(cells):
        raise empty_frame(request)
    check_frequencies(tally.weights, len(cells) / len(roles.outcomes), request)
    outcomes = _read_outcomes(cells, request)
    contrasts, with_nulls = read_exposures(
        tally.values, lambda i: tally.nulls(i).any().item(), request
    )
    keys = {k: read_key(cells.keys[k], cells.people, request.codebook) for k in roles.keys}
    for key in keys.values():
        check_not_rounded(key)
    groups = Split.of({label: keys[label] for label in roles.by}, len(cells))
    strata = Split.of({label: keys[label] for label in roles.strata}, len(cells))
    return Study(request, tally.with_nulls_counted(with_nulls), contrasts, outcomes, groups, strata)


def _read_outcomes(cells: Cells, request: Request) -> Outcomes:
    order, ends = np.argsort(cells.outcome, kind="stable"), np.bincount(cells.outcome).cumsum()
    own_cells = np.split(order, ends[:-1])
    codes, seen = zip(*(pd.factorize(cells.outcome_value[own]) for own in own_cells), strict=True)
    values = [Values(tuple(x), declared) for x, declared in zip(seen, cells.declared, strict=True)]
    outcomes = read_outcomes(values, [each.min() < 0 for each in codes], request)
    status = np.empty(len(cells), dtype=np.int64)
    status[order] = np.concatenate([x.status[own] for x, own in zip(outcomes, codes, strict=True)])
    if request.roles.time is not None:
        status[cells.keys[request.roles.time].to_numpy(dtype=bool)] = MISSING
        for label, outcome in zip(request.roles.outcomes, outcomes, strict=True):
            check_counts(label, outcome, cells.people.sum() / len(outcomes))
    notes = np.array([each.notes for each in outcomes], dtype=np.int64)
    return Outcomes(status, [each.case for each in outcomes], notes)


def empty_frame(request: Request) -> EpiError:
    weights = request.roles.weights
    why = "" if weights is None else f", or none with weights={weights!r} above 0"
    return EpiError(f"The frame is empty: it has no rows{why}. Check any filter before it.")


def check_frequencies(seen: WeightsSeen, n_cells: float, request: Request) -> None:
    """A table of counts has a few rows in each cell. A survey has many, all weighted apart."""
    if seen.rows > max(100, 25 * n_cells) and seen.large_and_distinct > seen.sampled / 3:
        warn(
            f"weights={request.roles.weights!r} looks like survey weights: many rows that are "
            "otherwise alike each have a large weight of their own. They were taken as numbers of "
            "people, so if they are survey weights, the intervals are far too narrow: use "
            f"survey=Survey({request.roles.weights!r}) in poisson_regression or standardized."
        )
