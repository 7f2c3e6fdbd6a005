"""Interpret a tally's raw values as outcomes, contrasts, groups and strata."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints
from epiaccessor.counting.tally import Tally, TallyCells
from epiaccessor.inputs.arguments.request import Request, empty_frame
from epiaccessor.inputs.coding import frequencies, notices, outcome_checks, repeats
from epiaccessor.inputs.coding.exposure import Contrast, read_exposures
from epiaccessor.inputs.coding.keys import Split, check_not_rounded, read_key
from epiaccessor.inputs.coding.outcome import MISSING, Outcome, read_outcomes
from epiaccessor.inputs.coding.outcome_checks import FollowUp
from epiaccessor.inputs.columns.findings import Values


@dataclass(frozen=True)
class Study:
    request: Request
    tally: Tally
    contrasts: dict[int, list[Contrast]]
    outcomes: list[Outcome]
    status: Ints  # each cell's outcome: CASE, NON_CASE, MISSING or a count of events
    groups: Split
    strata: Split


def read_study(tally: Tally, request: Request) -> Study:
    roles, cells = request.roles, tally.cells
    if not len(cells):
        raise empty_frame(request)
    frequencies.check_weights(request, tally.weights, len(cells) / len(roles.outcomes))
    notices.of_amounts(roles.time, tally.time_findings, request.codebook)
    outcomes, status = _read_outcomes(cells, request)
    on_people = repeats.notes_on_repeats(tally.identified, request, roles.by, outcomes)
    outcomes = [outcome.with_notes(on_people) for outcome in outcomes]

    def people(i: int) -> Ints:
        return np.asarray(tally.by_value(i).sum(axis=1, dtype=np.int64) // len(roles.outcomes))

    contrasts, with_nulls = read_exposures(tally.values, tally.has_nulls, people, request)
    keys = {k: read_key(cells.keys[k], cells.people, request.codebook) for k in roles.keys}
    for key in keys.values():
        check_not_rounded(key)
    groups = Split.of({label: keys[label] for label in roles.by}, len(cells))
    strata = Split.of({label: keys[label] for label in roles.strata}, len(cells))
    if contrasts and frequencies.are_totals(request, outcomes) and frequencies.totals_among(strata):
        exposure = next(iter(contrasts))
        cases = tally.by_value(exposure) * status.clip(0) * 1.0
        frequencies.check_no_total(strata, cases, tally.sizes_by_value(exposure))
    tally = tally.with_nulls_counted(with_nulls)
    return Study(request, tally, contrasts, outcomes, status, groups, strata)


def _read_outcomes(cells: TallyCells, request: Request) -> tuple[list[Outcome], Ints]:
    order, ends = np.argsort(cells.outcome, kind="stable"), np.bincount(cells.outcome).cumsum()
    cells_of = np.split(order, ends[:-1])
    codes, seen = zip(*(pd.factorize(cells.outcome_value[x]) for x in cells_of), strict=True)
    values = [Values(tuple(x), declared) for x, declared in zip(seen, cells.declared, strict=True)]

    def people(i: int) -> Ints:
        return np.bincount(codes[i] + 1, cells.people[cells_of[i]])[1:].astype(np.int64)

    outcomes = read_outcomes(values, [each.min() < 0 for each in codes], people, request)
    status = np.empty(len(cells), dtype=np.int64)
    status[order] = np.concatenate([x.status[i] for x, i in zip(outcomes, codes, strict=True)])
    if (time := cells.time) is None:
        return outcome_checks.checked(outcomes, request), status

    is_blank = cells.keys[request.roles.time].to_numpy(dtype=bool)

    def follow_up(i: int) -> tuple[FollowUp, FollowUp]:
        own = cells_of[i]
        return FollowUp.of_both(status[own], cells.people[own], is_blank[own], time[own])

    outcomes = outcome_checks.checked(outcomes, request, follow_up, any_untimed=not time.all())
    status[is_blank] = MISSING
    return outcomes, status
