"""Place a spline's knots among the people of a model."""

from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Floats
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.splines import Knots
from epiaccessor.notes import Note
from epiaccessor.stats import description, splines


class Placed(NamedTuple):
    knots: tuple[float, ...]  # There are none if too few were distinct, which leaves a line.
    notes: tuple[str, ...] = ()


def place(asked: Knots, label: object, values: Floats, people: Floats) -> Placed:
    """Put the knots at the quantiles of some rows' known values, unless they were given."""
    if not len(values):
        return Placed(())
    if isinstance(asked, int):
        knots = description.quantiles(values, people, splines.shares_below_knots(asked))
    else:
        knots = np.array(asked)
        _check_within_range(knots, label, values)

    distinct = tuple(np.unique(knots).tolist())
    if len(distinct) < splines.FEWEST_KNOTS:
        return Placed((), (Note.TOO_FEW_KNOTS.naming(label),))
    if len(distinct) < len(knots):
        return Placed(distinct, (Note.REPEATED_KNOTS.naming(label),))
    return Placed(distinct)


def _check_within_range(knots: Floats, label: object, values: Floats) -> None:
    least = values.min()
    most = values.max()
    if not ((knots >= least) & (knots <= most)).any():
        raise EpiError(
            f"No knot of {label!r} lies among its values, which run from {least:.6g} to "
            f"{most:.6g}. Give the knots in the column's own unit, or give only their number."
        )
