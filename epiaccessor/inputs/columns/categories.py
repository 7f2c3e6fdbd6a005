"""Give one order to the categories that the parts of a frame declare."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from itertools import chain, pairwise

import pandas as pd

Order = tuple[Hashable, ...]


def one_order(orders: Sequence[Order]) -> Order:
    """Return the order that the parts imply. Failing that, sort if every part is sorted."""
    union = tuple(dict.fromkeys(chain.from_iterable(orders)))
    for order in orders:
        if len(order) == len(union):
            return order
    sorter: TopologicalSorter[Hashable] = TopologicalSorter(dict.fromkeys(union, ()))
    for earlier, later in chain.from_iterable(map(pairwise, orders)):
        sorter.add(later, earlier)
    with suppress(CycleError):
        if is_ordered(orders, implied := tuple(sorter.static_order())):
            return implied
    if all(pd.Index(order).is_monotonic_increasing for order in orders):
        index = pd.Index(union)
        return tuple(index.sort_values(key=lambda x: x.astype(str) if x.dtype == object else x))
    return union


def is_ordered(orders: Sequence[Order], whole: Order) -> bool:
    """Whether the parts' orders settle that of the whole, and none contradicts it."""
    steps = set(chain.from_iterable(map(pairwise, orders)))
    rank = {value: place for place, value in enumerate(whole)}
    agree = all(rank[earlier] < rank[later] for earlier, later in steps)
    return bool(orders) and agree and steps >= set(pairwise(whole))
