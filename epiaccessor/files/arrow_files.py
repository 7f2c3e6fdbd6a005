"""Read Parquet and Feather, from a file or a folder of parts."""

import json
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset
import pyarrow.feather
import pyarrow.parquet

from epiaccessor.errors import EpiError, listing
from epiaccessor.files import sizes
from epiaccessor.files.cells import Cells
from epiaccessor.files.headers import unique_names
from epiaccessor.files.values import typed
from epiaccessor.inputs.columns import intervals
from epiaccessor.inputs.columns.categories import is_ordered, one_order
from epiaccessor.inputs.other_frames import needs_nullable_type, saved_attrs, sorted_if_from_polars

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def read(file: Path, kind: str) -> pd.DataFrame:
    # This only lists the files. Given a schema, Arrow does not try to unify theirs.
    paths = pyarrow.dataset.dataset(file, format=kind, schema=pa.schema([])).files
    parts = _read_parts(paths, kind)
    table = _stacked(parts) if len(parts) > 1 else parts[0]
    frame = _as_frame(table)
    if file.is_dir():  # only the folders inside the named one are partitions
        keys = _partition_keys([Path(path).relative_to(file) for path in paths])
        keys = keys.loc[keys.index.repeat([len(part) for part in parts])]
        for name in keys.columns.difference(frame.columns, sort=False):
            frame[name] = keys[name].array
    frame.attrs = saved_attrs(table.schema)
    return frame


def _read_parts(paths: list[str], kind: str) -> list[Any]:
    if kind == "feather":
        about = pyarrow.dataset.dataset(paths, format=kind)
        cells = about.count_rows() * len(about.schema)
    else:
        cells = sum(x.num_rows * x.num_columns for x in map(pyarrow.parquet.read_metadata, paths))
    sizes.check_size("The file", cells, sizes.MAX_CELLS, "cells")
    parts = []
    for path in paths:
        with pa.OSFile(path) as stream:
            if kind == "feather":
                part = pyarrow.feather.read_table(stream)
                with_intervals = {x.name for x in part.schema if pa.types.is_interval(x.type)}
            else:
                stored = pyarrow.parquet.ParquetFile(stream)
                part = stored.read()
                with_intervals = _interval_columns(stored, part)
        for place, name in enumerate(part.column_names):
            if name in with_intervals:
                part = part.set_column(place, name, intervals.as_durations(part.column(place)))
        if len(set(part.column_names)) < part.num_columns:
            part = part.rename_columns(unique_names(part.column_names)).replace_schema_metadata()
        for place, field in enumerate(part.schema):
            if pa.types.is_dictionary(field.type):
                column = sorted_if_from_polars(field, part.column(place))
                part = part.set_column(place, field.with_type(column.type), column)
        parts.append(part)
    return parts


def _interval_columns(stored: Any, table: Any) -> set[str]:
    """Arrow reads Parquet's intervals as plain bytes, and only the file says what they are."""
    if pa.binary(12) not in table.schema.types:
        return set()
    return {column.path for column in stored.schema if str(column.logical_type) == "Interval"}


def _stacked(parts: list[Any]) -> Any:
    """Stack the parts. They may lack columns, or differ in their categories or kinds of number."""
    columns, changed = {}, set()
    for name in dict.fromkeys(name for part in parts for name in part.column_names):
        own = [
            x[name] if name in x.column_names else pa.chunked_array([pa.nulls(len(x))])
            for x in parts
        ]
        columns[name] = _one_column(name, own)
        if columns[name].type != own[0].type:
            changed.add(name)
    metadata = dict(parts[0].schema.metadata or {})
    if about := parts[0].schema.pandas_metadata:  # this would force the first part's dtypes
        about["columns"] = [x for x in about["columns"] if x["field_name"] not in changed]
        index = about["index_columns"]
        about["index_columns"] = [x for x in index if isinstance(x, str) and x not in changed]
        metadata[b"pandas"] = json.dumps(about)
    return pa.table(columns).replace_schema_metadata(metadata)


def _one_column(name: str, parts: list[Any]) -> Any:
    # A part with only nulls has an arbitrary type, which must not decide the column's type.
    known = [part for part in parts if part.null_count < len(part)] or parts[:1]
    if all(pa.types.is_dictionary(part.type) for part in known):
        orders = [tuple(x.dictionary.drop_null().to_pylist()) for p in known for x in p.chunks]
        order = one_order(orders)
        ordered = all(part.type.ordered for part in known) and is_ordered(orders, order)
        values = pa.array(order, known[0].type.value_type)
        codes = pc.index_in(_in_one_type(name, parts, known), values).combine_chunks()
        return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, values, ordered=ordered)])
    return _in_one_type(name, parts, known)


def _in_one_type(name: str, parts: list[Any], known: list[Any]) -> Any:
    """Join the parts in the narrowest type that holds all their values."""
    kinds = [x.type.value_type if pa.types.is_dictionary(x.type) else x.type for x in known]
    try:
        schemas = [pa.schema([(name, kind)]) for kind in kinds]
        kind = pa.unify_schemas(schemas, promote_options="permissive").types[0]
        chunks = [
            pa.nulls(len(chunk), kind) if chunk.null_count == len(chunk) else chunk.cast(kind)
            for part in parts
            for chunk in part.chunks
        ]
    except (pa.ArrowTypeError, pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise EpiError(
            f"The folder's files store {name!r} in types that cannot be joined without loss: "
            f"{listing(dict.fromkeys(map(str, kinds)))}. Save them all with one type."
        ) from error
    return pa.chunked_array(chunks, kind)


def _partition_keys(paths: list[Path]) -> pd.DataFrame:
    """Return each file's keys, from folders such as site=01. They get types as a CSV's cells do."""
    found = [dict(x.split("=", 1) for x in path.parts[:-1] if "=" in x) for path in paths]
    columns = {}
    for name in dict.fromkeys(name for own in found for name in own):
        texts = [unquote(own.get(name, "").replace(_NULL_PARTITION, "")) for own in found]
        columns[unquote(name)] = Cells.from_objects(texts)
    return typed(columns, ".", None).reindex(range(len(paths)))


def _as_frame(table: Any) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name in frame and needs_nullable_type(column):
            dtype = None if pa.types.is_integer(column.type) else "boolean"
            frame[name] = pd.array(column.to_pylist(), dtype)
    new = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(level=new) if new else frame).reset_index(drop=True)
    return frame.set_axis(unique_names(frame.columns), axis=1)
