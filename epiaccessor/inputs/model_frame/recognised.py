"""Recognise the columns that a description of people must not print, or must not average."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Floats, Ints
from epiaccessor.inputs.coding.levels import Levels
from epiaccessor.inputs.columns.codes import coded
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.values import column_names, missing_codes
from epiaccessor.stats.thresholds import (
    MAX_SHARE_OF_OWN_LABELS,
    MAX_VALUES_OF_CODES,
    MIN_EXPECTED_REPEATS,
)


def name_identifies(label: Hashable, levels: Levels | None) -> bool:
    """Whether the column's name says that it identifies people. `levels` is None if too many."""
    is_personal = column_names.is_personal(label)
    if levels is None:
        return is_personal
    if is_personal:
        # "Has a phone" is yes or no, and `patient` may be "inpatient" or "outpatient".
        has_two_kinds = len(levels.held) <= 2 and column_names.is_only_a_noun(label)
        return not (levels.is_yes_no or has_two_kinds)
    # `sample_id` holds S01, S02 and so on. `site_id` is a characteristic, and so is COVID.
    if not column_names.is_of_an_identifier(label) or column_names.is_of_categories(label):
        return False
    return len(levels.held) > 2 and all(any(map(str.isdigit, x.label)) for x in levels.held)


def labels_identify(level: Ints, n_labels: int, people: Floats, person: Ints | None) -> bool:
    """Whether there are too many labels to show, or nearly everyone has a label of their own.

    `level` numbers each row's label, and `person` its identifier if there is one. −1 is missing.
    """
    if n_labels <= 2:
        return False
    if n_labels > limits.MAX_LEVELS:
        return True
    n_people = people[level >= 0].sum()
    if person is not None:  # Someone with several rows has their name in each.
        rows = (level >= 0) & (person >= 0)
        n_identified = len(pd.unique(person[rows]))
        n_pairs = len(pd.unique(person[rows] * n_labels + level[rows]))
        has_one_label_each = n_pairs == n_identified
        if n_identified and has_one_label_each:
            n_people = n_identified
    return bool(n_labels > MAX_SHARE_OF_OWN_LABELS * n_people)


def few_people(frame: pd.DataFrame, identifier: Hashable) -> Ints | None:
    """Number each row's person, if they are so few that each could have a line of the table."""
    if identifier is None:
        return None
    try:
        found = coded(plain(frame[identifier]), 2 * limits.MAX_LEVELS)
    except (TypeError, NotImplementedError):
        return None
    return None if found is None else found[0].astype(np.intp)


def numbers_identify(label: Hashable, numbers: Floats) -> bool:
    """An identifier is whole, and is named as one, or numbers the rows, or never repeats."""
    first = numbers[: 10 * limits.MAX_LEVELS]
    if (first % 1 > 0).any():
        return False
    if column_names.is_of_an_identifier(label):
        return True
    if not _never_repeat(first):
        return False
    rows = np.flatnonzero(~np.isnan(numbers))
    known = numbers[rows]
    if len(known) <= 2 or (known % 1).any() or not _never_repeat(known):
        return False
    numbers_the_rows = bool((np.diff(known) == np.diff(rows)).all())
    return numbers_the_rows or len(known) > 2 * limits.MAX_LEVELS


def numbers_surely_identify(label: Hashable, numbers: Floats) -> bool:
    """Incomes in a small study may never repeat either. These lie too close for that to be luck."""
    if not numbers_identify(label, numbers):
        return False
    known = numbers[~np.isnan(numbers)]
    expected_repeats = len(known) ** 2 / (2 * (np.ptp(known) + 1))
    is_named_so = column_names.is_of_an_identifier(label)
    return is_named_so or bool(expected_repeats > MIN_EXPECTED_REPEATS)


def look_like_codes(label: Hashable, numbers: Floats, people: Floats) -> bool:
    """Whether a few whole numbers are more probably codes than counts.

    Codes repeat. They are named like categories, or run 1, 2, 3 and are not named like an amount.
    """
    is_known = ~np.isnan(numbers)
    distinct = sorted(map(int, pd.unique(numbers[is_known])))
    repeat = bool(people[is_known].sum() > len(distinct))
    scale = sorted(set(distinct) - missing_codes.among_levels(distinct))
    run_from_1 = len(scale) > 2 and scale == list(range(1, len(scale) + 1))
    if column_names.is_of_schooling(label):  # Its grades are codes, and its years are not.
        return repeat and scale[-1] <= MAX_VALUES_OF_CODES
    if column_names.is_of_categories(label):
        return repeat or run_from_1
    return repeat and run_from_1 and not column_names.is_of_an_amount(label)


def _never_repeat(numbers: Floats) -> bool:
    known = numbers[~np.isnan(numbers)]
    return len(pd.unique(known)) == len(known)
