"""Choose each curve's knots, reference and doses, once for all the groups."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from epiaccessor.arrays import Floats, Ints
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.options import is_number
from epiaccessor.inputs.arguments.roles import Header
from epiaccessor.inputs.arguments.splines import Knots, checked_knots
from epiaccessor.inputs.model_frame import knots
from epiaccessor.inputs.model_frame.frame import ModelFrame
from epiaccessor.limits import MAX_DOSES_IN_A_TABLE
from epiaccessor.stats import description
from epiaccessor.stats.splines import USUAL_KNOTS

CENTILES = np.arange(1, 100)
_IN_A_TABLE = 5, 25, 50, 75, 95
# If some of those fall on one dose, the first of these that fall on others take their places.
_IN_RESERVE = 90, 10, 99, 1, 85, 15, 80, 20, 97, 3


class Asked(NamedTuple):
    """What a call asks of one exposure's curve. None stands for the default."""

    knots: Knots
    reference: float | None
    at: tuple[float, ...] | None


class CurveArguments:
    """`knots=`, `reference=` and `at=`. Each is for all exposures, or is a dict of them."""

    def __init__(self, header: Header, **given: Any) -> None:
        checks = {"knots": _knots, "reference": _reference, "at": _doses}
        self._shared: dict[str, Any] = {"knots": USUAL_KNOTS, "reference": None, "at": None}
        self._own: dict[Hashable, dict[str, Any]] = {}
        for argument, value in given.items():
            check = checks[argument]
            if not isinstance(value, Mapping):
                self._shared[argument] = check(value)
                continue
            for column in header.find(argument, value):
                self._own.setdefault(column, {})[argument] = check(value[column])

    def of(self, exposure: Hashable) -> Asked:
        return Asked(**self._shared | self._own.get(exposure, {}))

    def most_doses(self, exposure: Hashable) -> int:
        return len(self.of(exposure).at or CENTILES)


def _knots(given: Any) -> Knots:
    return checked_knots(f"knots={given!r:.60}", given)


def _reference(given: Any) -> float | None:
    if given is None:
        return None
    if not is_number(given):
        raise EpiError(
            f"reference={given!r:.60} must be one dose, with which the others are compared, such "
            "as 0. The default is the median."
        )
    return float(given)


def _doses(given: Any) -> tuple[float, ...] | None:
    if given is None:
        return None
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    values = list(given) if is_several else [given]
    if not (values and all(map(is_number, values))):
        raise EpiError(
            f"at={given!r:.60} must be a dose, or a list of doses such as [10, 20, 40]. The "
            "default is the centiles 1 to 99."
        )
    return tuple(dict.fromkeys(map(float, values)))


class Curve(NamedTuple):
    """Where one exposure's curve is estimated. With no known dose, the defaults are NaN."""

    placed: knots.Placed
    reference: float
    doses: Floats
    centiles: Floats  # the distinct doses at the centiles 1 to 99, whichever were asked for
    # For each dose, its centile if a table shows it as one, −1 if a table leaves it out, or else 0
    in_a_table: Ints

    @classmethod
    def of(cls, data: ModelFrame, exposure: Hashable, asked: Asked) -> "Curve":
        dose = data.numbers.values(exposure)
        rows = data.rows_in_models[~np.isnan(dose[data.rows_in_models])]
        at_centiles = np.full(len(CENTILES), np.nan)
        if len(rows):
            at_centiles = description.quantiles(dose[rows], data.counts[rows], CENTILES / 100)
        placed = knots.place(asked.knots, exposure, dose[rows], data.counts[rows])
        median = float(at_centiles[49])
        reference = median if asked.reference is None else asked.reference

        centiles = np.unique(at_centiles)
        doses = centiles if asked.at is None else np.array(asked.at)
        in_a_table: Ints = np.zeros(len(doses), dtype=np.intp)
        if asked.at is None and len(doses) > MAX_DOSES_IN_A_TABLE:
            in_a_table = _five_centiles(doses, at_centiles)
        return cls(placed, reference, doses, centiles, in_a_table)


def _five_centiles(doses: Floats, at_centiles: Floats) -> Ints:
    chosen: dict[float, int] = {}
    for centile in *_IN_A_TABLE, *_IN_RESERVE:
        if len(chosen) < len(_IN_A_TABLE):
            chosen.setdefault(at_centiles[centile - 1], centile)
    return np.array([chosen.get(dose, -1) for dose in doses.tolist()])
