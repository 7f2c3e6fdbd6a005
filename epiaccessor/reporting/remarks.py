"""What both a table and a plot must say: the warnings, and what was left out."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

from epiaccessor.reporting import numbers
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.sections import Outline
from epiaccessor.reporting.text import in_a_list, plain, sentence
from epiaccessor.results.declaration import Kind


def warnings(estimate: RowEstimate, beside: Sequence[RowEstimate]) -> list[str]:
    """Word an estimate's cautions. One that its row's primary estimate shows is not repeated."""
    row, primary = estimate.row, estimate.row.primary_estimate
    stands_alone = estimate is primary or primary not in beside or row.kind is Kind.INTERACTION
    elsewhere = {} if stands_alone else primary.cautions
    found = [words for phrase, words in estimate.cautions.items() if phrase not in elsewhere]
    if estimate.strata_differ and row.kind is not Kind.POOLED:
        shown = numbers.p_equals(row.number("p_homogeneity"))
        found.append(f"the strata differ (homogeneity p {shown}), so one pooled figure may mislead")
    return list(map(sentence, found))


def cross_checks(rows: Sequence[Row]) -> list[RowEstimate]:
    return [x for row in rows for x in row.estimates if x.estimator.is_cross_check and x.exists]


def left_out(plan: Outline) -> list[str] | None:
    """Say how many people each model left out, or return None if that differs from line to line."""
    found: dict[str, set[str]] = defaultdict(set)
    for entry in plan.entries:
        for place, each in entry.estimates.items():
            if each.row.kind is not Kind.STRATUM and (n := numbers.left_out(each.row)):
                found[place.model.heading].add(n)
    if any(len(own) > 1 for own in found.values()) or ("" in found and len(found) > 1):
        return None
    models: dict[str, list[str]] = defaultdict(list)
    for name, own in found.items():
        models[own.pop()].append(name)
    return [
        (f"{in_a_list(names)}: " if len(models) > 1 else "")
        + people_left_out(n, [each.row for each in plan.estimates])
        for n, names in models.items()
        if n != "0"
    ]


def people_left_out(n: str, rows: Sequence[Row]) -> str:
    """The same number need not be the same people, if there are several exposures or groups."""
    asked = {(row.part.analysis, row.group, row.outcome, row.text("exposure")) for row in rows}
    each = " of each comparison" if len(asked) > 1 else ""
    return f"{_people(n)} left out{each} for missing values."


def most_left_out(rows: Sequence[Row]) -> str:
    """Say how many people were left out, in a display that has no place for each row's number."""
    counts = {int(n) for row in rows if (n := row.number("n_missing")) >= 0}
    if not any(counts):
        return ""
    if len(counts) == 1:
        return people_left_out(f"{counts.pop():,}", rows)
    return f"Up to {_people(f'{max(counts):,}')} left out of a comparison for missing values."


def selection(estimates: Sequence[RowEstimate]) -> Iterator[str]:
    """Say how many comparisons a call tested, if only some of them are shown."""
    shown: dict[Hashable, list[RowEstimate]] = defaultdict(list)
    for each in estimates:
        is_screened = each.row.kind in (Kind.COMPARISON, Kind.TREND)
        if is_screened and each is each.row.primary_estimate and each.p >= 0 and each.n_tests:
            shown[each.row.part, each.call.identity, each.row.stamp].append(each)
    texts: dict[str, list[str]] = defaultdict(list)
    for own in shown.values():
        n_tests, part = own[0].n_tests or 0, own[0].row.part
        verb = "is" if len(own) == 1 else "are"
        text = f"Of the {n_tests:,} comparisons that were tested, {len(own):,} {verb} shown."
        texts[text if len(own) < n_tests else ""].append(part.analysis or part.model)
    for text, names in texts.items():
        if text:
            which = ", ".join(dict.fromkeys(filter(None, names))) if len(texts) > 1 else ""
            yield f"{which}: {text}".removeprefix(": ")


def unit_of_rates(rows: Sequence[Row]) -> str:
    timed = [row for row in rows if row.call.time is not None]
    if not timed:
        return ""
    words, text = timed[0].vocabulary, f"Rates are {timed[0].vocabulary.rate_denominator}"
    columns = dict.fromkeys(f'"{words.labels.column(x)}"' for row in timed if (x := row.call.time))
    return (
        f"{text}."
        if words.time_unit or not columns
        else f"{text}, as the column {' or '.join(columns)} gives it."
    )


def unit_of_times(rows: Sequence[Row]) -> str:
    timed = (
        x for x in rows if x.call.follow_up and not (x.call.time_unit or x.vocabulary.time_unit)
    )
    columns = dict.fromkeys(f'"{row.labels.column(plain(row.call.follow_up))}"' for row in timed)
    return f"Time is as the column {' or '.join(columns)} gives it." if columns else ""


def _people(n: str) -> str:
    return "1 person" if n == "1" else f"{n} people"
