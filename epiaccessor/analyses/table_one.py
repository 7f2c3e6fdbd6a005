"""`table_one`: the table that describes a study's people."""

import math
from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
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
    notes_on_people = repeats.notes_on_repeats(sample, request)
    variables = Characteristics(people.frame, people.counts, request, medians)
    rows = _rows(people, variables, medians)

    groups = people.groups
    n_people = len(frame) if survey else int(people.counts.sum())
    call = replace(
        Call.of(ANALYSIS, request),
        people=n_people,
        by=(),  # The groups stand in the result's own column.
        compared_by=tuple(map(str, request.roles.by)),
        compared=tuple(groups.names[group] for group in groups.compared),
    )
    rows.sort(key=lambda row: row["group_place"])
    record = _as_record(call, rows, groups.notes)
    for note in notes_on_people:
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
            lenient_request = replace(request, roles=replace(request.roles, survey=survey))
            self.frame, design = read_survey(self.frame, lenient_request)
            self._weights = design.weights
        if self._frequencies is None:
            self.counts: Floats = np.ones(len(self.frame))
        else:
            self.counts = self._frequencies

        self.groups = read_groups(self.frame, self.counts, request)
        self._names = [OVERALL, *self.groups.names]
        n_cells = len(self._names) * 2 ** min(len(request.roles.exposures), 20)
        frequencies.check_weights(request, WeightsSeen.of(self._frequencies), n_cells)
        self._compared = [1 + group for group in self.groups.compared]  # Overall comes first.
        self._members: list[Ints | slice] = [slice(None)]
        for group in range(len(self.groups.names)):
            self._members.append(np.flatnonzero(self.groups.number == group))
        self._sizes = [self.counts[rows].sum() for rows in self._members]

    def measured(self, variable: Variable, by_median: bool) -> Iterator[_Row]:
        """Yield the summary of a measurement in each group."""
        summaries = []
        sizes = []
        for rows in self._members:
            summary, n = self._summarise(variable, rows)
            summaries.append(summary)
            sizes.append(n)
        means = np.array([summaries[group].mean for group in self._compared])
        sds = np.array([summaries[group].sd for group in self._compared])
        smd = description.of_means(means, sds**2)

        statistic = Statistic.MEDIAN if by_median else Statistic.MEAN
        for group, summary in enumerate(summaries):
            row = self._row(variable, group, sizes[group], statistic, smd)
            row |= summary._asdict()
            row["level"] = variable.unit
            yield row

    def _summarise(
        self, variable: Variable, rows: Ints | slice
    ) -> tuple[description.Summary, float]:
        """Summarise a measurement in some rows, and count the people who have a value."""
        values = variable.values[rows]
        is_missing = np.isnan(values)
        known = ~is_missing if is_missing.any() else slice(None)  # A slice makes no copy.
        values = values[known]
        weights = None
        if self._weights is not None:
            weights = self._weights[rows][known]
        n: float = len(values)
        if self._frequencies is not None:
            n = self.counts[rows][known].sum()
        return description.summary(values, weights, n, self._is_survey), n

    def counted(self, variable: Variable) -> Iterator[_Row]:
        """Yield the count and proportion of each level in each group."""
        names = variable.levels or [""]  # A column in which nobody has a value keeps a row.
        counts = self._totals(variable, len(names), self._frequencies)
        totals = counts
        if self._is_survey:
            totals = self._totals(variable, len(names), self._weights)
        shares = totals / totals.sum(axis=1, keepdims=True)
        if Note.ONLY_BLANKS in variable.notes:
            shares[:] = np.nan
        smds = description.of_proportions(shares[self._compared])

        statistic = Statistic.YES if variable.is_yes_no else Statistic.LEVELS
        for group, level in np.ndindex(counts.shape):
            if variable.is_yes_no and level == 0:
                continue  # A yes/no column shows only its yes.
            row = self._row(variable, group, counts[group].sum(), statistic, smds.item(level))
            row["count"] = counts[group, level]
            row["proportion"] = shares[group, level]
            row["level"] = names[level]
            row["level_place"] = level
            row["n_levels"] = len(names)
            if names[level] in variable.doubtful:
                row["notes"].add(Note.LEVEL_MAY_BE_MISSING)
            yield row

    def _totals(self, variable: Variable, n_levels: int, weights: Floats | None) -> Floats:
        """Return the total of the weights, with the shape (groups, levels)."""
        n_groups = len(self.groups.names) or 1
        width = n_levels + 1  # The first column takes the missing values, whose code is -1.
        cell = self.groups.number.astype(np.intp) * width + variable.values + 1
        with_missing = np.bincount(cell, weights, n_groups * width).reshape(n_groups, width)
        by_group = with_missing[:, 1:] * 1.0
        overall = by_group.sum(axis=0)
        # Without `by`, the one group is everyone, so only the overall row is kept.
        return np.vstack([overall, by_group])[: len(self._names)]

    def _row(self, variable: Variable, group: int, n: float, statistic: str, smd: float) -> _Row:
        """Start a row with the cells that measurements and levels share."""
        notes = set(variable.notes)
        if not n:
            notes.add(Note.NO_ROWS)
        return {
            "group": self._names[group],
            "variable": str(variable.label),
            "level": "",
            "n": n,
            "n_missing": self._sizes[group] - n,
            "smd": smd,
            "variant": statistic,
            "group_place": group,
            "n_levels": 2,
            "level_place": 1,
            "notes": notes,
        }


def _check_declared_categories(people: _People, request: Request) -> None:
    """Refuse an identifier in `categorical` now, as reading so many levels would be slow."""
    n_groups = 1 + len(people.groups.names)
    declared = request.roles.categorical
    if n_groups * len(declared) * len(people.frame) <= limits.MAX_RESULT_ROWS:
        return
    n_levels = 0
    for label in declared:
        codes = encode(plain(people.frame[label]), "columns")
        used_codes, _ = compact(codes)
        n_levels += used_codes.size - 1
    limits.check_result_rows(n_groups * n_levels, _FEWER_ROWS)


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
    return list(chain.from_iterable(parts))


def _as_record(call: Call, rows: list[_Row], notes_on_groups: set[str]) -> Record:
    record = Record(call, np.arange(len(rows)))
    for name in (*call.keys, "variant"):
        record[name] = np.array([row[name] for row in rows], dtype=object)
    for name in dict.fromkeys((*_FIGURES, *_WHOLE)):
        values = [row.get(name, math.nan) for row in rows]
        dtype = np.int64 if name in _WHOLE else np.float64
        record[name] = np.array(values, dtype=dtype)
    record.note_each([row["notes"] for row in rows], record.positions)
    for note in notes_on_groups:
        record.note(note, record.columns["group_place"] > 0)
    return record
