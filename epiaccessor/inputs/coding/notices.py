"""Warn of values that were taken as missing, and of suspect values that were kept."""

from collections.abc import Callable, Hashable, Mapping, Sequence

from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError, listing, n_people, warn
from epiaccessor.inputs.arguments.codebook import Codebook, ColumnCodes
from epiaccessor.inputs.coding.levels import Levels
from epiaccessor.inputs.columns.findings import Findings
from epiaccessor.inputs.columns.numbers import as_numbers
from epiaccessor.inputs.values import missing_codes

_MOST_LISTED = 100


def of_levels(
    labels: Sequence[Hashable], columns: Mapping[int, Levels], people: Callable[[int], Ints]
) -> None:
    """Warn about exposures or outcomes. `columns` and `people` take positions in `labels`."""
    tick_boxes([labels[i] for i, levels in columns.items() if levels.is_tick_box])
    aside = {labels[i]: x.people_set_aside(people(i)) for i, x in columns.items() if x.set_aside}
    labels_set_aside(aside, "If one is a real answer, give it another label.")
    for i, levels in columns.items():
        lookalike_codes(labels[i], levels.lookalikes)


def tick_boxes(columns: Sequence[Hashable]) -> None:
    if columns:
        warn(
            f"{listing(columns)}: only one value and blanks, so with the blanks left out as "
            "missing there is nothing to compare. If a blank means no, say so with "
            "blank_as_no=True, or name the columns there."
        )


def labels_set_aside(columns: Mapping[Hashable, Mapping[str, int]], to_keep: str = "") -> None:
    """Warn of the labels taken as missing. Each column maps them to counts of people."""
    found = [(column, *each) for column, labels in columns.items() for each in labels.items()]
    if found:
        column, label, _ = found[0]
        warn(
            f"Taken as missing: {_in_columns(found)}. To confirm this without a warning, list "
            f"them, as in na_values={{{column!r}: {label!r}}}. {to_keep}".strip()
        )


def codes_kept(columns: Mapping[Hashable, Mapping[float, int]]) -> None:
    """Warn of numbers that look like codes for missing, but were analysed."""
    found = [(k, _plain(code), n) for k, codes in columns.items() for code, n in codes.items()]
    if found:
        column = found[0][0]
        codes = [code for own, code, _ in found if own == column]
        example = codes if len(codes) > 1 else codes[0]
        warn(
            f"Taken as numbers, though they lie apart and look like codes for missing: "
            f"{_in_columns(found)}. If they are codes, the estimates are wrong. Name them with "
            f"their column, as in na_values={{{column!r}: {example}}}."
        )


def lookalike_codes(column: Hashable, groups: Sequence[Sequence[str]]) -> None:
    if groups:
        warn(
            f"In {column!r}, values that differ only in their zeros were kept apart, as they may "
            f"be different codes: {listing(groups, 5)}. If they are one number, write them alike, "
            "or convert the column with pd.to_numeric."
        )


def suspected_codes(
    findings: Findings, entry: ColumnCodes, one_digit: bool = True
) -> dict[float, int]:
    listed = as_numbers(entry.codes_of_others)
    return missing_codes.among_measurements(findings.extremes, listed, one_digit)


def of_amounts(label: Hashable, findings: Findings, codebook: Codebook) -> None:
    """Check a column of follow-up or of survey weights."""
    if len(findings.marks) > 1:
        raise EpiError(
            f"{label!r} is text with a decimal comma in some partitions, and perhaps a "
            "thousands separator in others. Convert it to numbers first."
        )
    labels_set_aside({label: findings.labels})
    codes_kept({label: suspected_codes(findings, codebook.of_key(label), one_digit=False)})


def _plain(code: float) -> float:
    return int(code) if code % 1 == 0 else code


def _in_columns(found: Sequence[tuple[Hashable, object, int]]) -> str:
    shown = [f"{value!r} in {column!r} ({n_people(n)})" for column, value, n in found]
    rest = f" and {len(shown) - _MOST_LISTED:,} more" if len(shown) > _MOST_LISTED else ""
    return ", ".join(shown[:_MOST_LISTED]) + rest
