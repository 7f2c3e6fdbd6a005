"""Read the matched sets, and recognise sets that were given as strata or as a covariate."""

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Floats, Ints
from epiaccessor.errors import EpiError, listing
from epiaccessor.inputs.arguments.roles import Roles
from epiaccessor.inputs.coding.keys import Split
from epiaccessor.stats.thresholds import MANY_CATEGORIES, MIN_PEOPLE_PER_CATEGORY


def sets_of(split: Split, people: Floats, roles: Roles) -> Ints:
    """Return each row's set, or −1 if that is missing."""
    sets = np.where(split.complete, split.number, -1)
    name = f"matched={listing(roles.matched)}"
    if np.bincount(sets + 1, people)[1:].max(initial=0) < 2:
        raise EpiError(
            f"{name} gives no two people the same value, so it makes no sets. Name the column "
            "that a case shares with its controls."
        )
    if roles.weights is not None:
        _check_weights_are_of_people(name, sets[sets >= 0], people[sets >= 0], roles)
    return sets


def _check_weights_are_of_people(name: str, sets: Ints, people: Floats, roles: Roles) -> None:
    """A table of kinds of pair has one weight for each kind, which counts sets and not people."""
    of_set = np.zeros(sets.max() + 1)
    of_set[sets] = people
    if np.ptp(people) > 0 and (of_set[sets] == people).all():
        raise EpiError(
            f"weights={roles.weights!r} is the same throughout each set of {name}, so it may count "
            "sets. Here it must count the people of one set. Give each set its own rows and its "
            "own value instead."
        )


def check_size(largest: float, roles: Roles) -> None:
    """Refuse a set that is too large for the exact likelihood."""
    if largest > limits.MAX_PEOPLE_IN_A_SET:
        raise EpiError(
            f"matched={listing(roles.matched)} has a set of {largest:,.0f} people, and the exact "
            f"likelihood takes at most {limits.MAX_PEOPLE_IN_A_SET:,}. Sets so large need no "
            "conditional likelihood: name the column in strata= instead."
        )


def check_not_sets(name: str, category: Ints, group: Ints, people: Floats) -> None:
    """Refuse categories if most people are in small ones, of which their group has many."""
    is_known = category >= 0
    n_categories = int(category.max()) + 1
    if n_categories < MANY_CATEGORIES:
        return
    cell, kinds = pd.factorize(group[is_known].astype(np.int64) * n_categories + category[is_known])
    sizes = np.bincount(cell, people[is_known])
    group_of_cell = kinds // n_categories
    is_small = sizes < MIN_PEOPLE_PER_CATEGORY
    has_many = np.bincount(group_of_cell, is_small) >= MANY_CATEGORIES
    in_small_sets = sizes[is_small & has_many[group_of_cell]].sum()
    if 2 * in_small_sets > sizes.sum():
        raise EpiError(
            f"{name} puts most people in categories of under {MIN_PEOPLE_PER_CATEGORY}, and a term "
            "for each would bias the odds ratio away from 1. Name it in matched= instead, for "
            "conditional logistic regression, or else merge its categories."
        )
