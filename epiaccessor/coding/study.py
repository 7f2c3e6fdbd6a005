"""A tally together with what its values mean."""

from dataclasses import dataclass

from epiaccessor.arguments.request import Request
from epiaccessor.coding.exposure import Contrast, read_exposures
from epiaccessor.coding.keys import Split, check_not_rounded, read_key
from epiaccessor.coding.outcome import Outcomes, read_outcomes
from epiaccessor.errors import EpiError, warn
from epiaccessor.tally.model import Tally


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
        why = "" if roles.weights is None else f", or none with weights={roles.weights!r} above 0"
        raise EpiError(f"The frame is empty: it has no rows{why}. Check any filter before it.")
    _check_frequencies(tally, request)
    outcomes = read_outcomes(cells, request)
    tally, contrasts = read_exposures(tally, request)
    keys = {
        label: read_key(column, cells.people, request.codebook)
        for label, column in cells.keys.items()
    }
    for key in keys.values():
        check_not_rounded(key)
    groups = Split.of({label: keys[label] for label in roles.by}, len(cells))
    strata = Split.of({label: keys[label] for label in roles.strata}, len(cells))
    return Study(request, tally, contrasts, outcomes, groups, strata)


def _check_frequencies(tally: Tally, request: Request) -> None:
    """A table of counts has a few rows in each cell. A survey has many, all weighted apart."""
    seen, cells = tally.weights, len(tally.cells) / len(request.roles.outcomes)
    if seen.rows > max(100, 25 * cells) and seen.large_and_distinct > seen.sampled / 3:
        warn(
            f"weights={request.roles.weights!r} looks like survey weights: many rows that are "
            "otherwise alike each have a large weight of their own. They were taken as numbers of "
            "people, so if they are survey weights, the intervals are far too narrow."
        )
