"""Read JSON and JSON Lines."""

import json
import re
from typing import Any

import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.files.cells import Cells
from epiaccessor.files.headers import unique_names
from epiaccessor.files.values import typed

START = re.compile(rb'\s*(\[\s*[{\]]|\{\s*")')


def read(data: bytes, decimal: str | None) -> pd.DataFrame:
    """Read a list of records, a record on each line, or an object of columns or of rows."""
    try:
        table = _table(_parse(data))
    except (ValueError, TypeError, RecursionError) as error:
        raise EpiError(
            f"The file looks like JSON, but is no table ({error}). Save it as a list of records, "
            'as pandas does with orient="records".'
        ) from error
    if table.empty:
        raise EpiError("The file holds no rows. Check that it was exported whole.")
    columns = (Cells.from_objects(list(map(_cell, column))) for _, column in table.items())
    return typed(dict(zip(unique_names(table.columns), columns, strict=True)), decimal or ".", None)


def _parse(data: bytes) -> Any:
    try:
        return json.loads(data)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [json.loads(line) for line in data.splitlines() if line.strip()]


def _table(content: Any) -> pd.DataFrame:
    if isinstance(content, dict) and {"columns", "data"} <= set(content):
        return pd.DataFrame(content["data"], columns=content["columns"], dtype=object)
    if isinstance(content, dict):
        lists = [x for x in content.values() if isinstance(x, list) and x and type(x[0]) is dict]
        is_record = not all(isinstance(x, list | dict) for x in content.values())
        if len(lists) == 1:
            content = lists[0]
        elif is_record:
            content = [content]
    if isinstance(content, list) and not all(isinstance(row, dict) for row in content):
        raise ValueError("not every item is a record")
    if isinstance(content, dict) and all(isinstance(x, dict) for x in content.values()):
        content = list(content.values()) if _is_keyed_by_row(content) else content
    return pd.DataFrame(content, dtype=object)


def _is_keyed_by_row(content: dict[str, dict[str, Any]]) -> bool:
    """Tell pandas' orient="index" from its orient="columns", which is the same but transposed."""
    inner: dict[str, list[Any]] = {}
    for own in content.values():
        for key, value in own.items():
            inner.setdefault(key, []).append(value)
    outer = {key: list(own.values()) for key, own in content.items()}
    for looks_like_rows in _are_row_numbers, _mix_text_and_numbers, _are_identifiers:
        if looks_like_rows(outer) != looks_like_rows(inner):
            return looks_like_rows(outer)
    raise ValueError("its outer keys could name the rows or the columns")


def _are_row_numbers(lines: dict[str, list[Any]]) -> bool:
    return all(key.isdigit() for key in lines)


def _mix_text_and_numbers(lines: dict[str, list[Any]]) -> bool:
    """Whether most lines mix them, as rows do. A column with a stray word is not enough."""
    kinds = [{isinstance(x, str) for x in own if x is not None} for own in lines.values()]
    return 2 * sum(len(own) > 1 for own in kinds) > len(kinds)


def _are_identifiers(lines: dict[str, list[Any]]) -> bool:
    """Whether the keys differ only in digits, like P001 and P002. An outcome's name would not."""
    return len(lines) > 1 and len({re.sub(r"\d+", "0", key) for key in lines}) == 1


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    return None if value != value else value
