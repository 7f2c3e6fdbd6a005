"""Find numbers that look like codes for "missing". They are reported, never removed."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from epiaccessor.arrays import Array, Floats
from epiaccessor.inputs.values.single_precision import as_typed

# 7, 8, 9, 77, 88, 97, 98, 99, 999 and so on
_USUAL = re.compile(r"7+|8+|9+[78]?")
# Measurements also use codes such as 96, 9995, 777.7, 99.99 and 99999999.
_OF_MEASUREMENTS = re.compile(r"7+|8+|9+[678]?|99+[0-5]|99+\.9+|888+\.8+|777+\.7+")
_VALUES_AT_EACH_END = 12
_LEAST_GAP = 4  # between a scale and its codes, as between 5 and 9


def among_levels(numbers: Iterable[float | None]) -> set[float]:
    """Return the levels of a short scale that look like codes: a lone 9, 99, -1 or the like."""
    known = sorted({number for number in numbers if number is not None})
    stray: set[float] = set()
    below = [number for number in known if number < 0]
    if len(below) <= 2 and all(_is_candidate(-number, (), -1) for number in below):
        stray.update(below)
    # 80, 90 and 99 above a scale of 0 to 4
    far = [x for x in known if x >= 60 and str(x)[0] in "6789" and str(x).isdigit()]
    scale = sorted({x for x in known if x >= 0} - set(far))
    is_coded = any(_USUAL.fullmatch(str(x)) for x in far)
    if far and scale and 4 * scale[-1] <= far[0] and (is_coded or scale[-1] <= len(scale)):
        stray.update(far)
        known = scale
    run = []
    while known and _USUAL.fullmatch(str(known[-1])):
        run.append(known.pop())
    # 7, 8 and 9 are not codes if they carry on from 6, or if the scale nearly reaches them.
    if known and run and run[0] - known[-1] >= _LEAST_GAP:
        top = known[-1]
        while top + 1 in run:
            top += 1
        stray.update(number for number in run if number > top)
    return stray


def extremes(numbers: Floats, people: Array | None, listed: Collection[float]) -> Counter[float]:
    """Count the people at the lowest and highest values, as far as `among_measurements` needs.

    The counts of the parts of a frame can be added.
    """
    low = as_typed(float(np.fmin.reduce(numbers, initial=np.nan)))  # fmin and fmax pass over NaN
    high = as_typed(float(np.fmax.reduce(numbers, initial=np.nan)))
    if np.isnan(low):
        return Counter()
    if not (_is_candidate(-low, listed, -1) or _is_candidate(high, listed, 1)):
        return Counter({low: 1, high: 1})  # this spares most columns the sort below
    distinct = np.unique(numbers[~np.isnan(numbers)])
    ends = {*distinct[:_VALUES_AT_EACH_END].tolist(), *distinct[-_VALUES_AT_EACH_END:].tolist()}
    each = 1 if people is None else people
    counts = Counter[float]()
    for value in ends:
        counts[as_typed(value)] += int(np.sum((numbers == value) * each))
    return counts


def among_measurements(
    ends: Mapping[float, int], listed: Collection[float] = (), one_digit: bool = True
) -> dict[float, int]:
    """Return the codes that lie apart from a measurement's values, each with its number of people.

    `listed` are codes that the user gave for other columns. In follow-up and in counts of events
    a lone 9 is ordinary, so those are read with `one_digit=False`.
    """
    codes: list[float] = []
    for sign in 1, -1:
        outward = {sign * x: people for x, people in ends.items() if x not in codes}
        codes += [sign * x for x in _apart(outward, listed, sign, one_digit)]
    return {code: ends[code] for code in sorted(codes)}


def _apart(
    people: Mapping[float, int], listed: Collection[float], sign: int, one_digit: bool
) -> list[float]:
    """Return the codes at the upper end. For the lower end, the caller negates the values."""
    values, first = sorted(people), len(people)
    while first > 1 and _is_candidate(values[first - 1], listed, sign):
        first -= 1
    for at in range(first, len(values)):
        code, top = values[at], values[at - 1]
        gap, spread = code - top, top - values[0]
        # One or two people may be a long tail, so they must lie further out than a heap of many.
        is_heap = sum(people[x] for x in values[at:]) > 2
        is_far = gap >= 3 and gap > (spread / 4 if is_heap else spread) and code > 1.2 * top
        is_only_negative = sign < 0 and top <= 0
        if sign * code in listed:
            is_apart = gap > 1 or is_only_negative
        elif at == 1:  # of two values, either could be the odd one
            is_apart = False
        elif is_only_negative:  # but -1 is ordinary on a scale of -1, 0 and 1
            is_apart = is_far or (is_heap and (gap > 1 or spread >= 10))
        else:
            is_apart = is_far and (code > 9 or (one_digit and sign > 0 and 9 in values[at:]))
        if is_apart:
            return values[at:]
    return []


def _is_candidate(size: float, listed: Collection[float], sign: int) -> bool:
    """Whether `sign * size` is written like a code, as -1 and -2 are."""
    if sign * size in listed or (sign < 0 and size in (1, 2)):
        return True
    return bool(_OF_MEASUREMENTS.fullmatch(f"{size:.15g}"))
