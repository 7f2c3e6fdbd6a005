"""Word what both a table and a plot must say: the warnings, and who was left out."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

from epiaccessor.notes import ON_DISAGREEMENT, ON_INTERVAL_ALONE, Note, declaration
from epiaccessor.reporting import numbers
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.sections import Outline
from epiaccessor.reporting.text import in_a_list, plain, sentence
from epiaccessor.results.declaration import IN_STRATA, Kind

_SCREENED = Kind.COMPARISON, Kind.TREND, Kind.DOSE


def warnings(
    estimate: RowEstimate,
    beside: Sequence[RowEstimate],
    *,
    shows_test: bool,
    shows_interval: bool = True,
) -> list[str]:
    """Word the cautions on what is shown of an estimate.

    One that its row's primary estimate shows is not repeated.
    """
    row = estimate.row
    primary = row.primary_estimate
    stands_alone = estimate is primary or primary not in beside or row.kind is Kind.INTERACTION
    needless = set() if stands_alone else set(primary.cautions)
    if not (shows_test and shows_interval):
        needless |= ON_DISAGREEMENT
    if not shows_interval:
        needless |= ON_INTERVAL_ALONE
    if row.kind not in IN_STRATA and not estimate.strata_differ:
        needless.add(Note.HOMOGENEITY_UNRELIABLE)
    texts = []
    for phrase, wording in estimate.cautions.items():
        if phrase not in needless:
            texts.append(wording)
    if estimate.strata_differ and row.kind is not Kind.POOLED:
        p = numbers.p_equals(row.number("p_homogeneity"))
        texts.append(f"the strata differ (homogeneity p {p}), so one pooled figure may mislead")
    return list(map(sentence, texts))


def cross_checks(rows: Sequence[Row]) -> list[RowEstimate]:
    checks = []
    for row in rows:
        for estimate in row.estimates:
            if estimate.estimator.is_cross_check and estimate.exists:
                checks.append(estimate)
    return checks


def left_out(plan: Outline) -> list[str] | None:
    """Say how many people each model left out, or return None if that differs from line to line."""
    counts_by_heading = _left_out_by_heading(plan)
    if any(len(counts) > 1 for counts in counts_by_heading.values()):
        return None
    if "" in counts_by_heading and len(counts_by_heading) > 1:
        return None  # A sentence cannot name a model that has no heading.

    headings_by_count: dict[str, list[str]] = defaultdict(list)
    for heading, counts in counts_by_heading.items():
        headings_by_count[counts.pop()].append(heading)
    sentences = []
    for n, headings in headings_by_count.items():
        if n == "0":
            continue
        text = people_left_out(n, [estimate.row for estimate in plan.estimates])
        if len(headings_by_count) > 1:
            text = f"{in_a_list(headings)}: {text}"
        sentences.append(text)
    return sentences


def _left_out_by_heading(plan: Outline) -> dict[str, set[str]]:
    """Map each model's heading to the distinct numbers of people that its rows left out."""
    counts_by_heading: dict[str, set[str]] = defaultdict(set)
    for entry in plan.entries:
        for place, estimate in entry.estimates.items():
            if estimate.row.kind is Kind.STRATUM:
                continue
            n = numbers.left_out(estimate.row)
            if n:
                counts_by_heading[place.model.heading].add(n)
    return counts_by_heading


def people_left_out(n: str, rows: Sequence[Row]) -> str:
    """Say that `n` people were left out. Of several comparisons, each may lack different people."""
    comparisons = {
        (row.part.analysis, row.group, row.outcome, row.text("exposure")) for row in rows
    }
    if len(comparisons) > 1:
        return f"{_people(n)} left out of each comparison for missing values."
    return f"{_people(n)} left out for missing values."


def most_left_out(rows: Sequence[Row]) -> str:
    """Say how many people were left out, in a display that has no place for each row's number."""
    counts = set()
    for row in rows:
        n_missing = row.number("n_missing")
        if n_missing >= 0:  # It is NaN if the row does not record it.
            counts.add(int(n_missing))
    if not any(counts):
        return ""
    most = f"{max(counts):,}"
    if len(counts) == 1:
        return people_left_out(most, rows)
    return f"Up to {_people(most)} left out of a comparison for missing values."


def sets_left_out(estimates: Sequence[RowEstimate]) -> str:
    """Say once how many matched sets lacked a case or a control, as each exposure may differ."""
    counts = set(map(_n_sets_left_out, estimates))
    if not any(counts):
        return ""
    sets = numbers.counted(max(counts), "matched set")
    text = f"{sets} had no case or no control, and added nothing."
    return text if len(counts) == 1 else f"In a comparison, up to {text}"


def _n_sets_left_out(estimate: RowEstimate) -> int:
    if not estimate.row.notes:  # Most rows of a screen have none.
        return 0
    for phrase in estimate.notes:
        if declaration(phrase) is Note.LONELY_SETS:
            number, _, _ = phrase.partition(" ")
            return int(number.replace(",", ""))
    return 0


def selection(estimates: Sequence[RowEstimate]) -> Iterator[str]:
    """Say how many comparisons a call tested, if only some of them are shown."""
    parts_by_text: dict[str, list[str]] = defaultdict(list)
    for shown in _tests_by_result(estimates):
        n_tests = shown[0].n_tests or 0
        row = shown[0].row
        text = ""  # A result that is shown in full needs no sentence.
        if len(shown) < n_tests:
            verb = "is" if len(shown) == 1 else "are"
            text = f"Of the {n_tests:,} comparisons that were tested, {len(shown):,} {verb} shown."
        parts_by_text[text].append(row.part.analysis or row.part.model or _stacked_under(row))

    for text, parts in parts_by_text.items():
        if not text:
            continue
        names = ""  # A sentence that holds for every part names none of them.
        if len(parts_by_text) > 1:
            names = ", ".join(dict.fromkeys(filter(None, parts)))
        yield f"{names}: {text}".removeprefix(": ")


def _tests_by_result(estimates: Sequence[RowEstimate]) -> list[list[RowEstimate]]:
    """Group the estimates that count toward a screen's q-values by the result they came from."""
    tests: dict[Hashable, dict[Hashable, RowEstimate]] = defaultdict(dict)
    for estimate in estimates:
        row = estimate.row
        if row.kind not in _SCREENED or estimate is not row.primary_estimate:
            continue
        if estimate.p >= 0 and estimate.n_tests:
            result = row.part, _stacked_under(row), estimate.call.identity, row.stamp
            # A curve's doses are one test, and so are the copies of a row that was stacked twice.
            tests[result][row.group, row.comparison] = estimate
    return [list(of_result.values()) for of_result in tests.values()]


def _stacked_under(row: Row) -> str:
    """Return the labels that the user gave a row's result in stacking it, such as its run."""
    added = [key for key in row.groups if str(key) not in row.call.by]
    return ", ".join(map(row.group_label, added))


def unit_of_rates(rows: Sequence[Row]) -> str:
    """Say what person-time the rates are for. If it has no named unit, name its column."""
    rate_rows = [row for row in rows if row.call.time is not None]
    if not rate_rows:
        return ""
    if all(row.kind is Kind.DOSE for row in rate_rows):  # They show person-time, but no rate.
        return _unit_of_person_time(rate_rows)
    vocabulary = rate_rows[0].vocabulary
    text = f"Rates are {vocabulary.rate_denominator}"
    labels = []
    for row in rate_rows:
        column = row.call.time
        if column:
            labels.append(vocabulary.labels.column(column))
    if vocabulary.time_unit or not labels:
        return f"{text}."
    return f"{text}, as in the column {_quoted_alternatives(labels)}."


def _unit_of_person_time(rows: Sequence[Row]) -> str:
    if rows[0].vocabulary.time_unit:
        return ""
    labels = [row.labels.column(plain(row.call.time)) for row in rows]
    return f"Person-time is as in the column {_quoted_alternatives(labels)}."


def unit_of_times(rows: Sequence[Row]) -> str:
    """Name the column of follow-up, if neither the data nor the author gave its unit."""
    labels = []
    for row in rows:
        call = row.call
        if call.follow_up and not call.time_unit and not row.vocabulary.time_unit:
            labels.append(row.labels.column(plain(call.follow_up)))
    if not labels:
        return ""
    return f"Time is as in the column {_quoted_alternatives(labels)}."


def _quoted_alternatives(labels: list[str]) -> str:
    """Quote each distinct label, and join them with "or"."""
    return " or ".join(f'"{label}"' for label in dict.fromkeys(labels))


def _people(n: str) -> str:
    return "1 person" if n == "1" else f"{n} people"
