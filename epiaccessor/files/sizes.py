"""Limits on the size of a file that is read into memory."""

from epiaccessor.errors import EpiError

MAX_FILE_BYTES = 10**9
MAX_UNPACKED_BYTES = 2 * 10**9
MAX_SHEET_CELLS = 50_000_000
MAX_CELLS = 10**9
ADVICE = "Save only the rows and columns that you need, or use epiaccessor.dask."


def check_size(what: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise EpiError(f"{what} has {size:,} {unit}, and the limit is {limit:,}. {ADVICE}")
