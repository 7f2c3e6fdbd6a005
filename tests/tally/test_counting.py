"""Every quick path counts what a plain groupby counts."""

import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epiaccessor.arguments.request import Request
from epiaccessor.tally import kernels, pieces, threads
from epiaccessor.tally.count import tally


def assert_tally_is_groupby(frame, weights=None):
    request = Request.from_call({"df": frame, "outcome": "y", "strata": "s", "weights": weights})
    counted = tally(frame, request)
    cells = list(zip(counted.cells.keys["s"], counted.cells.outcome_value, strict=True))
    people = pd.Series(1, index=frame.index) if weights is None else frame[weights]
    for label, values, first in zip(
        request.roles.exposures, counted.values, counted.first_row, strict=True
    ):
        plain = people.groupby([frame[label].astype(object), frame["s"], frame["y"]]).sum()
        ours = {
            (value, *cell): n
            for value, row in zip(values.seen, counted.counts[first:], strict=False)
            for cell, n in zip(cells, row.tolist(), strict=True)
            if n
        }
        assert ours == plain[plain > 0].to_dict(), label


KINDS = [
    ([0, 1], dtype) for dtype in (bool, "int8", "int64", "uint16", "boolean", "Sparse[int]")
] + [
    *(([0, 1, None], dtype) for dtype in ("float64", "float32", "Int64", "Float32", "category")),
    *(([0, 1, None], dtype) for dtype in ("int8[pyarrow]", "double[pyarrow]")),
    *(([True, False, None], dtype) for dtype in ("boolean", "bool[pyarrow]", object)),
    *(([0, 1, 9, None], dtype) for dtype in ("float64", "Int64", "int64[pyarrow]")),
    ([1, 2], "int64"),
    ([-1, 0, 1], "int8"),
    ([0, 1, 256, 257], "int64"),
    ([0, 0.5, 1, np.inf], "float64"),
    (list(range(12)), "int64"),
    (["yes", "no", None], "string[pyarrow]"),
    (list("abcdefg"), "category"),
    ([None], "float64"),
]


@given(
    kinds=st.lists(st.sampled_from(KINDS), min_size=1, max_size=20),
    rows=st.sampled_from([1, 7, 64, 1001]),
    strata=st.sampled_from([1, 3, 400]),
    weighted=st.booleans(),
    tall=st.booleans(),
)
def test_any_mix_of_columns(kinds, rows, strata, weighted, tall):
    rng = np.random.default_rng(rows + len(kinds))
    frame = pd.DataFrame(
        {
            i: pd.Series([values[j] for j in rng.integers(len(values), size=rows + 3)], dtype=dtype)
            for i, (values, dtype) in enumerate(kinds)
        }
    ).iloc[3:]  # so that Arrow's buffers have an offset
    frame = frame.assign(s=rng.integers(strata, size=rows), y=rng.integers(2, size=rows))
    if weighted:
        frame["w"] = rng.choice([0, 1, 300, 10**10], rows)
    with pytest.MonkeyPatch.context() as patch:
        if tall:
            patch.setattr(pieces, "_TALL", 1)
            patch.setattr(kernels, "_CHUNK_ROWS", 100)
        assert_tally_is_groupby(frame, "w" if weighted else None)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [bool, "int64", "float64"])
def test_a_long_block_in_either_layout_with_a_late_surprise(dtype, order):
    rng, rows = np.random.default_rng(0), 250_003
    values = np.asarray(rng.random((rows, 9)) < 0.3, dtype=dtype, order=order)
    values[-1, 2], values[-5, 8] = 3, -1
    frame = pd.DataFrame(values, copy=False)
    frame["s"], frame["y"] = rng.integers(4, size=rows), rng.integers(2, size=rows)
    assert_tally_is_groupby(frame)


@pytest.mark.parametrize("dtype", ["int64", "float64", "boolean", "Int64", object])
def test_threads_count_the_same(monkeypatch, dtype):
    monkeypatch.setattr(os, "cpu_count", lambda: 4)
    monkeypatch.setattr(pieces, "_TILE_VALUES", 1)
    monkeypatch.setattr(kernels, "_CACHE_BYTES", 1)
    monkeypatch.setattr(threads, "LONG", 999)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((5000, 37)) < 0.3).astype(dtype)
    assert_tally_is_groupby(frame.assign(s=rng.integers(2, size=5000), y=frame[0].astype(int)))


def test_a_wide_frame_of_several_batches():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((50, 1100)) < 0.3).assign(y=rng.random(50) < 0.5)
    result = frame.epi.relative_risk(outcome="y")
    assert result["cases_exposed"].tolist() == frame[frame["y"]].iloc[:, :-1].sum().tolist()


def test_booleans_whose_bytes_are_not_0_or_1():
    odd = np.array([0, 1, 2, 255] * 4, dtype=np.uint8).view(bool)
    frame = pd.DataFrame({"odd": odd, "none": False, "y": True}, copy=False)
    assert frame.epi.relative_risk(outcome="y")["n_exposed"].tolist() == [12, 0]


def test_chunked_arrow_columns():
    part = pd.DataFrame({"x": pd.array([1, None, 0], dtype="int8[pyarrow]"), "s": 0, "y": 1})
    assert_tally_is_groupby(pd.concat([part] * 5, ignore_index=True))
