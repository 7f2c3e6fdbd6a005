"""Every quick path counts what a plain groupby counts."""

import os
import tracemalloc

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epiaccessor.dask  # noqa: F401
from epiaccessor.analyses.rate_ratio import USES
from epiaccessor.counting import guesses, patterns, pieces, products, threads
from epiaccessor.counting.count import tally
from epiaccessor.inputs.arguments import Arguments, Columns, Meanings, Options
from epiaccessor.inputs.arguments.request import Request


def request_of(frame, **columns):
    return Request.of(USES, Arguments(frame, Columns(**columns), Meanings(), Options()))


def assert_tally_is_groupby(frame, exposures=None, outcomes=("y",), partitions=0, **amounts):
    counted = dd.from_pandas(frame, partitions, sort=False) if partitions else frame
    roles = {"exposure": exposures, "outcome": list(outcomes), "strata": "s", **amounts}
    request = request_of(counted, **roles)
    counted = tally(counted, request)
    people = frame[amounts["weights"]] if "weights" in amounts else pd.Series(1, frame.index)
    layers = [(counted.counts, people)] + [(counted.times, people * frame.get("t", 0))] * (
        "time" in amounts
    )
    plain = pd.DataFrame(
        {name: pd.Series(x.tolist(), x.index, object) for name, x in frame.items()}
    )
    for i, outcome in enumerate(outcomes):
        own = np.flatnonzero(counted.cells.outcome == i)
        cells = list(
            zip(counted.cells.keys["s"][own], counted.cells.outcome_value[own], strict=True)
        )
        cells = [(s, "null" if pd.isna(y) else y) for s, y in cells]
        y = plain[outcome].where(plain[outcome].notna(), "null")
        for label, values, first in zip(
            request.roles.exposures, counted.values, counted.first_row, strict=True
        ):
            for lines, amount in layers:
                sums = amount.groupby([plain[label], frame["s"], y], sort=False).sum()
                ours = {
                    (value, *cell): n
                    for value, line in zip(values.seen, lines[first:], strict=False)
                    for cell, n in zip(cells, line[own].tolist(), strict=True)
                    if n
                }
                assert ours == sums[sums > 0].to_dict(), (label, outcome)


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
    (["no", "non", "", "nö", None], pd.ArrowDtype(pa.large_string())),
    (["placebo", "exposed!", "drug"], pd.ArrowDtype(pa.string())),
    (["no", "no", "no", "no" + " " * 256], "string[pyarrow]"),
    (["exposed", "unexposed"], "string[pyarrow]"),
    (list("abcdefg"), "category"),
    ([None], "float64"),
    ([0, 0, 0, 1], "Sparse[bool]"),
    ([0, 1, np.nan], "Sparse[float]"),
    ([0, 0, 1], pd.SparseDtype("uint8", 0)),
    (["yes", "no", "no"], pd.SparseDtype(object, "no")),
    ([0, 0, 1, np.nan], pd.SparseDtype(float, 0)),
    ([1, 1, 2, 3, 4, 5], pd.SparseDtype(int, 1)),
]


@settings(max_examples=150)
@given(
    exposures=st.lists(st.sampled_from(KINDS), min_size=1, max_size=10),
    outcomes=st.lists(st.sampled_from(KINDS), min_size=1, max_size=3),
    rows=st.sampled_from([1, 7, 64, 301]),
    strata=st.sampled_from([1, 3, 100]),
    amounts=st.sampled_from(
        [{}, {}, {"weights": "w"}, {"time": "t"}, {"weights": "w", "time": "t"}]
    ),
    in_small_steps=st.booleans(),
    by_products=st.booleans(),
    partitions=st.sampled_from([0, 0, 0, 3]),
)
def test_any_mix_of_columns(
    exposures, outcomes, rows, strata, amounts, in_small_steps, by_products, partitions
):
    rng = np.random.default_rng(rows + len(exposures))
    frame = pd.DataFrame(
        {
            f"c{i}": pd.Series(
                [values[j] for j in rng.integers(len(values), size=rows + 3)], dtype=dtype
            )
            for i, (values, dtype) in enumerate(exposures + outcomes)
        }
    ).iloc[3:]  # so that Arrow's buffers have an offset
    names = list(frame.columns)
    frame = frame.assign(
        s=rng.integers(strata, size=rows),
        w=rng.choice([0, 1, 300, 10**10], rows),
        t=rng.integers(9, size=rows) / 4,
    )
    frame["t"] *= frame["w"] > 300 if len(amounts) == 2 else 1  # sums of one size stay exact
    with (
        pytest.MonkeyPatch.context() as patch,
        dask.config.set({"dataframe.convert-string": False, "scheduler": "sync"}),
    ):
        patch.setattr(products, "are_quicker", lambda *_: by_products)
        if in_small_steps:  # in which most values first appear late
            patch.setattr(pieces, "_TALL", 1)
            patch.setattr(patterns, "_CHUNK_ROWS", 100)
            patch.setattr(guesses, "_TILE_VALUES", 50)
            patch.setattr(guesses, "PROBE_ROWS", 2)
        assert_tally_is_groupby(
            frame, names[: len(exposures)], names[len(exposures) :], partitions, **amounts
        )


@pytest.mark.parametrize(("exposures", "outcomes"), [(1, 20), (9, 12), (12, 9)])
def test_many_outcomes(exposures, outcomes):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(1.0 * (rng.random((700, 21)) < 0.3)).mask(rng.random((700, 21)) < 0.05)
    frame = frame.astype({20: "boolean", 19: "category"}).assign(s=rng.integers(3, size=700))
    assert_tally_is_groupby(frame, range(exposures), range(exposures, exposures + outcomes))


def test_outcomes_with_thousands_of_codes_take_room_only_for_the_cells_that_occur():
    codes = np.arange(100_000)
    frame = pd.DataFrame({"x": codes % 2, "s": codes // 2, "dx1": codes, "dx2": codes[::-1]})
    result = frame.epi.relative_risk("x", ["dx1", "dx2"], strata="s", case=[0, 1, 3])
    assert result["cases_exposed"].tolist() == [2, 1]


def test_sparse_columns_are_never_made_dense():
    ones = pd.arrays.SparseArray(np.arange(200_000) % 1000 == 0)
    frame = pd.DataFrame(dict.fromkeys(range(300), ones)).assign(y=np.arange(200_000) % 3 == 0)
    tracemalloc.start()
    counted = tally(frame, request_of(frame, outcome="y"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300 * 200_000 / 10
    assert counted.counts[1::2].sum() == 300 * 200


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
    monkeypatch.setattr(threads, "available", lambda: 2)
    monkeypatch.setattr(pieces, "BATCH_VALUES", 1)
    monkeypatch.setattr(threads, "LONG", 999)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((5000, 37)) < 0.3).astype(dtype)
    assert_tally_is_groupby(frame.assign(s=rng.integers(2, size=5000), y=frame[0].astype(int)))


@pytest.mark.parametrize(("allowed", "used"), [({5}, 1), ({0, 7}, 2), (set(range(64)), 4)])
def test_threads_keep_to_the_cpus_that_the_process_may_use(monkeypatch, allowed, used):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: allowed, raising=False)
    assert threads.available() == used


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
