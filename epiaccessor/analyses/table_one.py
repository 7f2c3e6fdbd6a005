"""`table_one`: the table that describes a study's people."""

import math
from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses.modelled.pipeline import needs_rows
from epiaccessor.analyses.public import public_analysis, read_arguments
from epiaccessor.arrays import Floats, Ints
from epiaccessor.inputs.arguments import (
    Arguments,
    Codes,
    Columns,
    Frame,
    Labels,
    Meanings,
    Options,
    Survey,
)
from epiaccessor.inputs.arguments.request import Request, empty_frame
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.coding import frequencies, repeats
from epiaccessor.inputs.columns import identified
from epiaccessor.inputs.columns.amounts import people_of
from epiaccessor.inputs.columns.codes import compact, encode
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.columns.findings import WeightsSeen
from epiaccessor.inputs.model_frame.described import Characteristics, Variable
from epiaccessor.inputs.model_frame.described_groups import OVERALL, read_groups
from epiaccessor.inputs.model_frame.survey import read_survey
from epiaccessor.notes import Note
from epiaccessor.results.builder import build
from epiaccessor.results.declaration import Analysis, Call, Contents, Statistic
from epiaccessor.results.record import Record
from epiaccessor.stats import description

_FIGURES = "count", "n", "n_missing", "proportion", "mean", "sd", "median", "q1", "q3", "smd"
_WHOLE = "n", "n_missing", "n_levels", "level_place", "group_place"
_Row = dict[str, Any]
_FEWER_ROWS = "Check that columns= names no identifier."


def contents(_call: Call) -> Contents:
    yield _FIGURES


USES = Uses(
    roles=("columns", "by", "median", "categorical", "weights", "survey"),
    options=("reference", "na_values", "blank_as_no"),
)
ANALYSIS = Analysis(
    "table_one",
    contents,
    USES,
    keys=(),
    subject=("group", "variable", "level"),
    further_figures=_FIGURES,
)


@public_analysis(USES)
def table_one(
    df: Frame,
    columns: Labels = None,
    *,
    by: Labels = None,
    median: Labels = None,
    categorical: Labels = None,
    weights: Hashable = None,
    survey: Survey | None = None,
    reference: Codes = None,
    na_values: Codes = None,
    blank_as_no: bool | Labels = False,
) -> pd.DataFrame:
    """Describe the people, overall and in each group. Its `table()` is a paper's Table 1.

    Numbers are measurements, unless they are 0/1 or are named in `categorical`. The groups are
    read as the levels of an exposure are, and are compared by standardised differences. There are
    no p-values. In a survey the counts are unweighted, and all else is weighted.

    {parameters}

    Returns
    -------
    DataFrame
        A row for each `group`, `variable` and `level`. The first group is "Overall", and a yes/no
        column has only its yes. `n` people have a value, and `n_missing` have none. A level has
        its `count` and `proportion`, and a measurement its `mean`, `sd`, `median`, `q1` and `q3`.
        The `level` of a duration is its unit, "days" or "years".
        `smd` is the difference from the reference group, or the largest between any two of more.

    See Also
    --------
    table : The result as a paper's Table 1.
    balance : A Table 1 before and after propensity weighting.

    References
    ----------
    Yang and Dalton (2012)
        The standardised difference of a variable with several levels.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> result = tolbutamide().epi.table_one("age", by="treatment")
    >>> result[["group", "level", "count", "n", "proportion", "smd"]].tail(4).round(2)
             group level  count    n  proportion   smd
    2      placebo   <55  120.0  205        0.59 -0.13
    3      placebo   55+   85.0  205        0.41  0.13
    4  tolbutamide   <55  106.0  204        0.52 -0.13
    5  tolbutamide   55+   98.0  204        0.48  0.13
    """
    arguments = Arguments(
        df,
        Columns(
            columns=columns,
            by=by,
            median=median,
            categorical=categorical,
            weights=weights,
            survey=survey,
        ),
        Meanings(reference=reference, na_values=na_values, blank_as_no=blank_as_no),
        Options(),
    )
    frame, request = read_arguments(USES, arguments)
    if not isinstance(frame, pd.DataFrame):
        raise needs_rows(ANALYSIS.name, USES, given=())
    medians = request.roles.medians
    people = _People(frame, request)
    _check_declared_categories(people, request)
    sample = identified.sample_of(people.frame, request.roles)
    on_people = repeats.notes_on_repeats(sample, request)
    rows = _rows(people, Characteristics(people.frame, people.counts, request, medians), medians)
    groups = people.groups
    call = replace(
        Call.of(ANALYSIS, request),
        people=len(frame) if survey else int(people.counts.sum()),
        by=(),  # The groups stand in the result's own column.
        compared_by=tuple(map(str, request.roles.by)),
        compared=tuple(groups.names[i] for i in groups.compared),
    )
    rows.sort(key=lambda row: row["group_place"])
    record = _as_record(call, rows, groups.notes)
    for note in on_people:
        record.note(note)
    return build(record)


class _People:
    """The people of each group, and of all together, which is the first group of the result."""

    def __init__(self, df: pd.DataFrame, request: Request) -> None:
        self.frame, self._frequencies = people_of(df, request)
        if not len(self.frame):
            raise empty_frame(request)
        self._weights = self._frequencies
        self._is_survey = request.roles.survey is not None
        if request.roles.survey is not None:
            # No variance is needed, so a stratum with one PSU does no harm.
            survey = replace(request.roles.survey, lonely="certainty")
            own = replace(request, roles=replace(request.roles, survey=survey))
            self.frame, design = read_survey(self.frame, own)
            self._weights = design.weights
        self.counts = np.ones(len(self.frame)) if self._frequencies is None else self._frequencies
        self.groups = read_groups(self.frame, self.counts, request)
        self._names, number = [OVERALL, *self.groups.names], self.groups.number
        n_cells = len(self._names) * 2 ** min(len(request.roles.exposures), 20)
        frequencies.check_weights(request, WeightsSeen.of(self._frequencies), n_cells)
        self._members = [np.flatnonzero(number == i) for i in range(len(self.groups.names))]
        self._compared = [1 + i for i in self.groups.compared]
        self._sizes = [self.counts.sum(), *(self.counts[rows].sum() for rows in self._members)]

    def measured(self, variable: Variable, by_median: bool) -> Iterator[_Row]:
        found, sizes = [], []
        groups: list[Ints | slice] = [slice(None), *self._members]
        for rows in groups:
            values = variable.values[rows]
            known = slice(None) if not (gaps := np.isnan(values)).any() else ~gaps
            values = values[known]
            weights = None if self._weights is None else self._weights[rows][known]
            sizes.append(
                len(values) if self._frequencies is None else self.counts[rows][known].sum()
            )
            found.append(description.summary(values, weights, sizes[-1], self._is_survey))
        means, sds = np.array(found)[self._compared, :2].T
        smd = description.of_means(means, sds**2)
        statistic = Statistic.MEDIAN if by_median else Statistic.MEAN
        for group, (summary, n) in enumerate(zip(found, sizes, strict=True)):
            row = self._row(variable, group, n, statistic, smd)
            yield row | summary._asdict() | {"level": variable.unit}

    def counted(self, variable: Variable) -> Iterator[_Row]:
        names = variable.levels or [""]  # A column in which nobody has a value keeps a row.
        counts = self._totals(variable, len(names), self._frequencies)
        totals = self._totals(variable, len(names), self._weights) if self._is_survey else counts
        shares = totals / totals.sum(axis=1, keepdims=True)
        if Note.ONLY_BLANKS in variable.notes:
            shares[:] = np.nan
        smds = description.of_proportions(shares[self._compared])
        statistic = Statistic.YES if variable.is_yes_no else Statistic.LEVELS
        for group, level in np.ndindex(counts.shape):
            if level or not variable.is_yes_no:
                row = self._row(variable, group, counts[group].sum(), statistic, smds.item(level))
                row |= {"count": counts[group, level], "proportion": shares[group, level]}
                if names[level] in variable.doubtful:
                    row["notes"].add(Note.LEVEL_MAY_BE_MISSING)
                yield row | {"level": names[level], "level_place": level, "n_levels": len(names)}

    def _totals(self, variable: Variable, n_levels: int, weights: Floats | None) -> Floats:
        """Return the total of the weights, with the shape (groups, levels)."""
        n_groups, width = len(self.groups.names) or 1, n_levels + 1
        cell = self.groups.number.astype(np.intp) * width + variable.values + 1
        totals = np.bincount(cell, weights, n_groups * width).reshape(n_groups, width)[:, 1:] * 1.0
        return np.vstack([totals.sum(axis=0), totals])[: len(self._names)]

    def _row(self, variable: Variable, group: int, n: float, statistic: str, smd: float) -> _Row:
        row: _Row = {"group": self._names[group], "variable": str(variable.label), "level": ""}
        row |= {"n": n, "n_missing": self._sizes[group] - n, "smd": smd, "variant": statistic}
        notes = variable.notes | ({Note.NO_ROWS} if not n else set())
        return row | {"group_place": group, "n_levels": 2, "level_place": 1, "notes": notes}


def _check_declared_categories(people: _People, request: Request) -> None:
    """Refuse an identifier in `categorical` now, as reading so many levels would be slow."""
    n_groups = 1 + len(people.groups.names)
    declared = request.roles.categorical
    if n_groups * len(declared) * len(people.frame) > limits.MAX_RESULT_ROWS:
        sizes = (compact(encode(plain(people.frame[x]), "columns"))[0].size for x in declared)
        limits.check_result_rows(n_groups * sum(n - 1 for n in sizes), _FEWER_ROWS)


def _rows(people: _People, variables: Characteristics, medians: Collection[Hashable]) -> list[_Row]:
    """Describe each variable. One with many levels waits until the result's size is known."""
    parts: list[Iterable[_Row]] = []
    n_rows = 0
    for variable in variables:
        n_rows += variable.n_rows * (1 + len(people.groups.names))
        limits.check_result_rows(n_rows, _FEWER_ROWS)
        if variable.levels is None:
            parts.append(list(people.measured(variable, variable.label in medians)))
        elif variable.n_rows <= limits.MAX_LEVELS:
            parts.append(list(people.counted(variable)))
        else:
            parts.append(people.counted(variable))
    return [row for part in parts for row in part]


def _as_record(call: Call, rows: list[_Row], notes_on_groups: set[str]) -> Record:
    record = Record(call, np.arange(len(rows)))
    for name in (*call.keys, "variant"):
        record[name] = np.array([row[name] for row in rows], dtype=object)
    for name in dict.fromkeys((*_FIGURES, *_WHOLE)):
        values = [row.get(name, math.nan) for row in rows]
        record[name] = np.array(values, dtype=np.int64 if name in _WHOLE else np.float64)
    record.note_each([row["notes"] for row in rows], record.positions)
    for note in notes_on_groups:
        record.note(note, record.columns["group_place"] > 0)
    return record
