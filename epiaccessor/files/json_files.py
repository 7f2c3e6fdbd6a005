"""JSON and JSON Lines."""

import json
import re
from typing import Any

import pandas as pd

from epiaccessor.errors import EpiError
from epiaccessor.files.cells import Cells
from epiaccessor.files.grid import checked_names
from epiaccessor.files.values import typed

START = re.compile(rb'\s*(\[\s*[{\]]|\{\s*")')


def read(data: bytes) -> pd.DataFrame:
    """A list of records, a record on each line, or an object of columns, as pandas writes them."""
    try:
        table = _table(_parse(data))
    except (ValueError, TypeError, RecursionError) as error:
        raise EpiError(
            f"The file looks like JSON, but is no table ({error}). Save it as a list of records."
        ) from error
    if table.empty:
        raise EpiError("The file holds no rows. Check that it was exported whole.")
    columns = (Cells.from_objects(list(map(_cell, column))) for _, column in table.items())
    return typed(dict(zip(checked_names(table.columns), columns, strict=True)), ".", None)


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
        content = lists[0] if len(lists) == 1 else [content] if is_record else content
    if isinstance(content, list) and not all(isinstance(row, dict) for row in content):
        raise ValueError("not every item is a record")
    return pd.DataFrame(content, dtype=object)


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    return None if value != value else value
