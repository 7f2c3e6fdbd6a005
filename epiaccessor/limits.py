"""How much an analysis may ask for, and the errors that refuse more."""

from collections.abc import Hashable

from epiaccessor.errors import EpiError

MAX_LEVELS = 20
# Raw values outnumber levels: each level may have several spellings, and so may "missing".
MAX_RAW_VALUES = 120
MAX_RESULT_ROWS = 10_000_000
MAX_TALLY_BYTES = 4 * 10**9
MAX_MODEL_TERMS = 1000
MAX_IMPUTED_CELLS = 10**9
MAX_DOSES_IN_A_TABLE = 10  # Of a curve at more centiles, a table shows five.
MAX_PEOPLE_IN_A_SET = 2000  # The exact likelihood's work grows with the square of a set's size.
# Counts are added in float64, which holds whole numbers exactly up to here.
MAX_PEOPLE = 2**53

_FEWER_ROWS = (
    "Check that by= and strata= name no identifier, or run the exposures, outcomes or times in "
    "batches."
)


def too_many_levels(column: Hashable) -> str:
    return (
        f"exposure={column!r} has more than {MAX_LEVELS} levels. If it is a measurement, group it "
        "first, for example with pd.cut, or get the ratio for each step of it from trend(per=). "
        "If it holds codes, with a row for each person and code, make a column for each code with "
        "indicators. If it is an identifier, leave it out."
    )


def check_result_rows(rows: int, fix: str = _FEWER_ROWS) -> None:
    if rows > MAX_RESULT_ROWS:
        raise EpiError(
            f"The result would have {rows:,} rows or more, and the limit is {MAX_RESULT_ROWS:,}. "
            + fix
        )


def check_tally_bytes(size: int) -> None:
    if size > MAX_TALLY_BYTES:
        raise EpiError(
            f"The counts would take {size / 1e9:,.1f} GB or more, and the limit is "
            f"{MAX_TALLY_BYTES / 1e9:g} GB. Check that by= and strata= name no identifier or "
            "measurement, or run the exposures in batches."
        )


def check_people(total: float) -> None:
    if total >= MAX_PEOPLE:
        raise EpiError(
            f"The counts add up to {total:.3g}, past the {MAX_PEOPLE:.3g} that can be counted "
            "exactly. Check that they are numbers of people."
        )


def check_imputed_cells(cells: int) -> None:
    if cells > MAX_IMPUTED_CELLS:
        raise EpiError(
            f"The imputations would hold {cells:,} values, and the limit is {MAX_IMPUTED_CELLS:,}. "
            "Keep only the columns that the analysis needs, or give a smaller m=."
        )


def check_imputation_terms(column: Hashable, terms: int) -> None:
    if terms > MAX_MODEL_TERMS:
        raise EpiError(
            f"The equation of {column!r} would have {terms:,} terms, and the limit is "
            f"{MAX_MODEL_TERMS:,}. Name fewer in columns=, or join rare levels. A screen can take "
            "its exposures in batches, with an imputation for each."
        )


def check_model_terms(terms: int) -> None:
    if terms > MAX_MODEL_TERMS:
        raise EpiError(
            f"covariates= and strata= make {terms:,} terms, and the limit is {MAX_MODEL_TERMS:,}. "
            "Check that they name no identifier. Only one column, or strata=, may have many values."
        )
