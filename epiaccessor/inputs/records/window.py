"""Each person's window of time, within which their records count."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from epiaccessor.arrays import Array, Ints, Mask
from epiaccessor.errors import EpiError
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.other_frames import as_series

_NUMBERS = "numbers"
_DURATIONS = "durations"
_DATES = "dates without a time zone"
_ZONED_DATES = "dates with a time zone"
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,9})?)?)?", re.ASCII)


class Times(NamedTuple):
    """A column of times. `kind` is empty if all of them are missing."""

    name: str  # as an error names it
    values: Array
    kind: str

    @classmethod
    def of(cls, name: str, given: pd.Series) -> Self:
        column = _typed(name, plain(given))
        kind = column.dtype.kind
        if column.isna().all():
            return cls(name, np.full(len(column), np.nan), "")
        if kind in "iuf":
            if kind != "f" and not column.hasnans:
                return cls(name, column.to_numpy(dtype=np.int64), _NUMBERS)
            return cls(name, column.to_numpy(dtype=np.float64, na_value=np.nan), _NUMBERS)
        # Microseconds reach the year 9999, by which many registers mean "still followed".
        if kind == "m":
            return cls(name, pd.TimedeltaIndex(column).as_unit("us").to_numpy(), _DURATIONS)
        dates = pd.DatetimeIndex(column).as_unit("us")
        if dates.tz is None:
            return cls(name, dates.to_numpy(), _DATES)
        return cls(name, dates.tz_convert(None).to_numpy(), _ZONED_DATES)

    @property
    def is_missing(self) -> Mask:
        return np.asarray(pd.isna(self.values))

    def check_like(self, other: "Times") -> None:
        if self.kind and other.kind and self.kind != other.kind:
            raise EpiError(
                f"{self.name} holds {self.kind}, but {other.name} holds {other.kind}, so they "
                "cannot be compared. Convert one of them to the other's kind."
            )


def _typed(name: str, column: pd.Series) -> pd.Series:
    """Give dates and numbers a type of NumPy's. Only ISO 8601 text has a format that is known."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind in "mM":
        return as_series(column.array.__arrow_array__())
    if column.dtype.kind in "iufmM" or column.isna().all():
        return column
    inferred = pd.api.types.infer_dtype(column, skipna=True)
    if inferred in ("integer", "floating", "mixed-integer-float", "decimal"):
        return pd.to_numeric(column.where(column.notna(), np.nan))
    if inferred in ("date", "datetime", "datetime64"):
        has_zone = column.dropna().map(lambda value: getattr(value, "tzinfo", None) is not None)
        if has_zone.all():
            return pd.to_datetime(column, utc=True)
        if not has_zone.any():
            return column.astype("datetime64[us]")
    if inferred == "string":
        return _from_iso_text(name, column)
    raise _not_times(name, column.dropna().iloc[:1].tolist()[0])


def _from_iso_text(name: str, column: pd.Series) -> pd.Series:
    """Read dates as CSV files and SQLite hold them, with the year first and no time zone."""
    codes, texts = pd.factorize(column)
    dates = []
    for text in texts.tolist():
        if not _ISO_DATE.fullmatch(text):
            raise _not_times(name, text)
        try:
            dates.append(np.datetime64(text, "us"))
        except ValueError:  # The calendar has no such day.
            raise _not_times(name, text) from None
    dates.append(np.datetime64("NaT", "us"))  # A missing value has the code −1.
    return pd.Series(np.array(dates).take(codes))


def _not_times(name: str, example: object) -> EpiError:
    return EpiError(
        f"The column of {name} must hold dates or numbers of one kind, and holds values such as "
        f"{example!r}. Convert it first, for example with pd.to_datetime and the dates' format."
    )


@dataclass(frozen=True)
class Window:
    """A record counts if `start ≤ date < end`. A bound of None sets no limit."""

    date: Hashable  # the records' column
    start: Times | None
    end: Times | None

    @classmethod
    def of(cls, people: pd.DataFrame, date: Hashable, start: Hashable, end: Hashable) -> Self:
        bounds = []
        for label in start, end:
            bounds.append(None if label is None else Times.of(f"between={label!r}", people[label]))
        first, last = bounds
        if first is not None and last is not None:
            first.check_like(last)
        return cls(date, first, last)

    @property
    def _bounds(self) -> list[Times]:
        return [bound for bound in (self.start, self.end) if bound is not None]

    @property
    def is_unknown(self) -> Mask:
        """Mark the people who lack a bound."""
        return np.asarray(np.any([bound.is_missing for bound in self._bounds], axis=0))

    @property
    def n_reversed(self) -> int:
        """The people whose window ends before it starts."""
        if self.start is None or self.end is None or not (self.start.kind and self.end.kind):
            return 0
        return int((self.end.values < self.start.values).sum())

    def dates_of(self, records: pd.DataFrame) -> Times:
        dates = Times.of(f"date={self.date!r}", records[self.date])
        for bound in self._bounds:
            dates.check_like(bound)
        return dates

    def holds(self, person: Ints, dates: Times) -> Mask:
        """Mark the records that lie within their person's window. A missing time is in none."""
        if not all(times.kind for times in (dates, *self._bounds)):
            return np.zeros(len(person), dtype=bool)
        is_inside = np.ones(len(person), dtype=bool)
        if self.start is not None:
            is_inside &= self.start.values.take(person) <= dates.values
        if self.end is not None:
            is_inside &= dates.values < self.end.values.take(person)
        return is_inside
