"""Convert the tables of Polars and Arrow to pandas, so that one engine serves them all.

Neither Polars nor Arrow's datasets are imported here: whoever passes such a table has done that.
"""

import functools
import inspect
import json
import re
import sys
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar, cast

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epiaccessor.errors import EpiError
from epiaccessor.inputs.columns.dtypes import plain

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SAVED_INDEX = re.compile(r"__index_level_\d+__")  # an index with no name, which pandas stored


class OtherTable(NamedTuple):
    """A table of Polars or Arrow, of which no row has been read."""

    names: list[str]
    read: Callable[[list[int]], list[pd.Series]]  # the columns at some positions
    attrs: Mapping[str, Any]

    @property
    def columns(self) -> list[str]:
        return [name for name in self.names if not _SAVED_INDEX.fullmatch(name)]

    def to_pandas(self, wanted: Collection[Hashable]) -> pd.DataFrame:
        converted = set(self.columns).intersection(wanted)
        kept = [place for place, name in enumerate(self.names) if name in converted]
        frame = pd.DataFrame(dict(enumerate(self.read(kept))), copy=False)
        frame.columns = pd.Index([self.names[place] for place in kept])
        frame.attrs = dict(self.attrs.items())
        return frame


def takes_other_frames(function: _Function) -> _Function:
    """Let a public function's first argument be a Polars or Arrow table.

    The people's rows, `df`, become an `OtherTable`, so that the analysis can convert only the
    columns that it names. Any other table, such as a `result`, is converted whole.
    """
    signature = inspect.signature(function)
    first = next(iter(signature.parameters))

    @functools.wraps(function)
    def converting(*args: Any, **keywords: Any) -> Any:
        bound = signature.bind(*args, **keywords)
        call = bound.arguments
        if first in ("result", "results", "frame"):
            call[first] = _whole(call[first])
        elif first == "df":
            # The names of columns are read more than once, which would use up a generator.
            for name, value in call.items():
                if isinstance(value, Iterator) and name != "df":
                    call[name] = list(value)
            call["df"] = opened(call["df"]) or call["df"]
        return function(*bound.args, **bound.kwargs)

    return cast(_Function, converting)


def _whole(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {name: _whole(part) for name, part in given.items()}
    if type(given) in (list, tuple):
        return type(given)(map(_whole, given))
    table = opened(given)
    return table.to_pandas(table.columns) if table else given


def opened(given: Any) -> OtherTable | None:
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


def _of_polars(query: Any, polars: Any) -> OtherTable:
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

    return OtherTable(query.collect_schema().names(), read, {})


def _of_stream(given: Any) -> OtherTable:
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


def _of_arrow(schema: Any, select: Callable[[list[int]], Any]) -> OtherTable:
    def read(kept: list[int]) -> list[pd.Series]:
        pairs = zip(map(schema.field, kept), select(kept).columns, strict=True)
        return [as_series(sorted_if_from_polars(field, column)) for field, column in pairs]

    return OtherTable(schema.names, read, saved_attrs(schema))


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
