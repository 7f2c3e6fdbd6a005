"""Warn where an identifier shows that people have several rows, each of which counts as one."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints, Mask
from epiaccessor.errors import warn
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.coding.outcome import Outcome
from epiaccessor.inputs.columns import codes
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.values import column_names
from epiaccessor.inputs.values.spelling import named, spell
from epiaccessor.notes import Note

_COMMONEST_CHECKED = 5  # A placeholder for a missing identifier is among the commonest values.


def notes_on_repeats(
    sample: pd.DataFrame | None,
    request: Request,
    groups: Sequence[Hashable] = (),
    outcomes: Sequence[Outcome] = (),
) -> list[str]:
    """Warn if someone has two rows in one of the `groups`, and return the note that says so.

    `sample` is that of `identified.sample_of`. Rates allow a person's follow-up to be split into
    rows, so there someone must have events in two.
    """
    label = request.roles.identifier
    if sample is None or request.imputed.are_stacked:  # Those have a warning of their own.
        return []
    try:
        person, distinct = codes.factorize(plain(sample[label]))
    except (TypeError, NotImplementedError):  # It holds lists, and so identifies nobody.
        return []
    if len(distinct) == np.count_nonzero(person >= 0):
        return []
    person = _without_placeholders(person, distinct, request)
    is_identified = person >= 0
    n_people = len(np.unique(person[is_identified]))
    # One value names a whole study, and two values of `patient` say who is one.
    fewest_people = 3 if column_names.is_only_a_noun(label) else 2
    if not fewest_people <= n_people < is_identified.sum():
        return []

    keys = [codes.encode(plain(sample[name]), "by") for name in groups]
    person_in_group = codes.combine([codes.Coded(person + 1, len(sample) + 1), *keys], len(sample))
    counted = _rows_with_events(sample, request, outcomes) or [is_identified]
    if all(pd.Index(person_in_group.codes[rows & is_identified]).is_unique for rows in counted):
        return []
    _warn(request, int(is_identified.sum()), n_people)
    return [Note.REPEATED_PEOPLE.naming(label)]


def _without_placeholders(person: Ints, distinct: pd.Index, request: Request) -> Ints:
    """Give −1, as a null has, to each row whose identifier is a word or code for missing."""
    n_rows = np.bincount(person + 1)[1:]
    listed = request.codebook.of_key(request.roles.identifier).na_values
    for number in np.argsort(-n_rows)[:_COMMONEST_CHECKED]:
        value = spell(distinct[number])
        if value.missing or value.is_non_answer or named(listed, [value]):
            person = np.where(person == number, -1, person)
    return person


def _rows_with_events(
    sample: pd.DataFrame, request: Request, outcomes: Sequence[Outcome]
) -> list[Mask]:
    rows = []
    for label, outcome in zip(request.roles.outcomes, outcomes, strict=False):
        if request.roles.gives_rates and label in sample:
            values = plain(sample[label]).astype(object)
            rows.append(values.isin(outcome.values_of_cases).to_numpy())
    return rows


def _warn(request: Request, n_rows: int, n_people: int) -> None:
    label = request.roles.identifier
    if request.roles.survey is not None and "cluster" in request.uses.roles:
        otherwise = f"If the rows are repeated measures, name them with Survey's psu={label!r}."
    elif "cluster" in request.uses.roles:
        otherwise = f"If the rows are repeated measures, allow for that with cluster={label!r}."
    else:
        otherwise = "This call has no cluster= to allow for repeated measures."
    if "exposure" in request.uses.roles:
        otherwise += " If they are records, make a column for each code with indicators."
    warn(
        f"{label!r} repeats: the {n_rows:,} rows that were checked hold {n_people:,} different "
        "values. Each row was counted as a person, so the counts are too high and any interval is "
        f"too narrow. Keep one row for each person. {otherwise} If the column does not identify "
        "people, rename it."
    )
