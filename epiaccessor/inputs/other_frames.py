"""Convert the tables of Polars and Arrow to pandas, so that one engine serves them all.

Neither Polars nor Arrow's datasets are imported here: whoever passes such a table has done that.
"""

import functools
import inspect
import json
import re
import sys
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar, cast

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.roles import Header, Roles
from epiaccessor.inputs.columns.dtypes import plain

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SAVED_INDEX = re.compile(r"__index_level_\d+__")  # an index with no name, which pandas stored


class _Table(NamedTuple):
    names: list[str]
    read: Callable[[list[int]], list[pd.Series]]  # the columns at some positions
    attrs: Mapping[str, Any]


def takes_other_frames(function: _Function) -> _Function:
    """Let a public function's first argument be a Polars or Arrow table.

    Of the people's rows, `df`, only the columns that the call names are converted. A `result`, or
    each of several `results`, is converted whole. Any other argument, such as a count, is left.
    """
    signature = inspect.signature(function)
    first = next(iter(signature.parameters))

    @functools.wraps(function)
    def converting(*args: Any, **keywords: Any) -> Any:
        bound = signature.bind(*args, **keywords)
        bound.apply_defaults()
        call = bound.arguments
        if first in ("result", "results"):
            call[first] = _whole(call[first])
        elif first == "df":
            # The names of columns are read more than once, which would use up a generator.
            for name in (x for x in call if isinstance(call[x], Iterator) and x != "df"):
                call[name] = list(call[name])
            if table := _opened(call["df"]):
                call["df"] = _as_frame(table, _named_by(call, Header(table.names)))
        return function(*bound.args, **bound.kwargs)

    return cast(_Function, converting)


def _named_by(call: Mapping[str, Any], header: Header) -> set[Hashable]:
    """Return the columns that have a role in a call, and those that its other arguments name."""
    roles = Roles.from_call(header, call)
    named = {*roles.columns_read, *roles.ambiguous, *roles.categorical}
    for argument, given in call.items():
        is_by_column = isinstance(given, Mapping) and argument != "labels"
        is_a_list = argument in ("median", "blank_as_no") and not pd.api.types.is_bool(given)
        if is_by_column or is_a_list:
            named.update(header.find(argument, given))
    return named


def _whole(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {name: _whole(part) for name, part in given.items()}
    if type(given) in (list, tuple):
        return type(given)(map(_whole, given))
    return _as_frame(table, set(table.names)) if (table := _opened(given)) else given


def _as_frame(table: _Table, wanted: set[Hashable]) -> pd.DataFrame:
    kept = [i for i, x in enumerate(table.names) if x in wanted and not _SAVED_INDEX.fullmatch(x)]
    frame = pd.DataFrame(dict(enumerate(table.read(kept))), copy=False)
    frame.columns = pd.Index([table.names[i] for i in kept])
    frame.attrs = dict(table.attrs.items())
    return frame


def _opened(given: Any) -> _Table | None:
    """Find a table's columns without reading any row. Return None for anything else."""
    polars, datasets = sys.modules.get("polars"), sys.modules.get("pyarrow.dataset")
    if polars and isinstance(given, polars.DataFrame | polars.LazyFrame):
        return _of_polars(given.lazy(), polars)
    if isinstance(given, pa.Table):
        return _of_arrow(given.schema, given.select)
    if datasets and isinstance(given, datasets.Dataset):
        names = given.schema.names
        return _of_arrow(given.schema, lambda kept: given.to_table([names[i] for i in kept]))
    if datasets and isinstance(given, datasets.Scanner):
        return _of_stream(given.to_reader())
    if isinstance(given, pd.DataFrame | pd.Series):
        return None
    return _of_stream(given) if hasattr(type(given), "__arrow_c_stream__") else None


def _of_polars(query: Any, polars: Any) -> _Table:
    def convert(column: Any) -> pd.Series:
        if column.dtype == polars.Categorical:  # Its codes follow the rows, so imply no order.
            return as_series(column.cast(polars.String).to_arrow()).astype("category")
        # Arrow has no type for these, and would hand over the objects' addresses.
        if str(column.dtype) in ("Object", "Int128", "UInt128"):
            return pd.Series(column.to_list(), dtype=object)
        return as_series(column.to_arrow())

    def read(kept: list[int]) -> list[pd.Series]:
        # Polars would take a name such as "*" or "^a.*$" for a pattern, so positions are used.
        return list(map(convert, query.select(polars.nth(kept)).collect().get_columns()))

    return _Table(query.collect_schema().names(), read, {})


def _of_stream(given: Any) -> _Table:
    """A stream hands over all its columns, so the others are dropped from each batch in turn."""
    try:
        stream = pa.RecordBatchReader.from_stream(given)
    except pa.ArrowInvalid as error:
        raise EpiError(
            f"A {type(given).__name__} is a single column, and not a table. Pass a frame with one "
            "row per person, and name its columns."
        ) from error

    def select(kept: list[int]) -> Any:
        schema = stream.schema.empty_table().select(kept).schema
        return pa.Table.from_batches((batch.select(kept) for batch in stream), schema)

    return _of_arrow(stream.schema, select)


def _of_arrow(schema: Any, select: Callable[[list[int]], Any]) -> _Table:
    def read(kept: list[int]) -> list[pd.Series]:
        pairs = zip(map(schema.field, kept), select(kept).columns, strict=True)
        return [as_series(sorted_if_from_polars(field, column)) for field, column in pairs]

    return _Table(schema.names, read, saved_attrs(schema))


def sorted_if_from_polars(field: Any, column: Any) -> Any:
    """Sort the values of a Categorical that Polars wrote. Any other column is returned as it is.

    Its dictionary lists the values as the rows happened to bring them, and so implies no order.
    """
    is_from_polars = any(key.startswith(b"_PL_CATEGORICAL") for key in field.metadata or {})
    if not (is_from_polars and pa.types.is_dictionary(column.type)):
        return column
    # Arrow cannot yet look values up among the string views that Polars uses.
    chunks = [x.dictionary.cast(pa.large_string()).take(x.indices) for x in column.chunks]
    values = pa.chunked_array(chunks, pa.large_string())
    levels = pc.unique(values).drop_null().sort()
    codes = pc.index_in(values, levels).combine_chunks()
    return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, levels)])


def saved_attrs(schema: Any) -> dict[Any, Any]:
    """Return the `attrs`, and so the labels, that pandas stored in an Arrow schema."""
    in_parquet = json.loads((schema.metadata or {}).get(b"PANDAS_ATTRS", "{}"))
    return {**in_parquet, **(schema.pandas_metadata or {}).get("attributes", {})}


def as_series(column: Any) -> pd.Series:
    """Convert as Arrow does, unless that would change the values or their order, or would fail."""
    if pa.types.is_boolean(column.type) and column.null_count:
        return pd.Series(pd.BooleanDtype().__from_arrow__(column))  # type: ignore[attr-defined]
    is_dictionary = pa.types.is_dictionary(column.type)
    if not (is_dictionary or pa.types.is_interval(column.type) or needs_nullable_type(column)):
        with suppress(pa.ArrowException):
            return cast(pd.Series, column.to_pandas(date_as_object=False))
    return plain(pd.Series(pd.arrays.ArrowExtensionArray(column)))


def needs_nullable_type(column: Any) -> bool:
    """Whether Arrow would turn booleans into integers, or long identifiers into equal floats."""
    if getattr(column.type, "extension_name", "") == "arrow.bool8":
        return True
    if not (pa.types.is_integer(column.type) and 0 < column.null_count < len(column)):
        return False
    return bool(max(map(abs, pc.min_max(column).as_py().values())) > 2**53)
