"""Dask support. Importing it gives a Dask DataFrame `.epi`, and the functions then accept one."""

from epiaccessor.accessor import EpiAccessor as _EpiAccessor
from epiaccessor.analyses.modelled import blocks as _blocks
from epiaccessor.counting import count as _count
from epiaccessor.errors import require as _require
from epiaccessor.inputs.records import pairs as _pairs

__all__: list[str] = []

_DataFrame = _require("dask.dataframe", "dask").DataFrame

# These import Dask, so they come after the error that says how to install it.
from epiaccessor.dask import counts, records, screens  # noqa: E402

_count.tally.register(_DataFrame, counts.tally)
_blocks.each_block.register(_DataFrame, screens.each_block)
_pairs.read_pairs.register(_DataFrame, records.read_pairs)
_require("dask.dataframe.extensions", "dask").register_dataframe_accessor("epi")(_EpiAccessor)
