"""Dask gives pandas' result, however the rows are split."""

import os
from collections import Counter
from contextlib import contextmanager
from decimal import Decimal
from itertools import pairwise

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import epiaccessor
import epiaccessor.dask
from epiaccessor import EpiError, EpiWarning
from tests.helpers import cohort

FRAME = cohort().assign(
    word=lambda f: f["x1"].map({1: "Yes", 0: "no"}).mask(f.index % 9 == 0),
    dose=lambda f: (f["x1"] + f["x2"]).mask(f.index > 390),
    w=lambda f: f.index % 3 * 100,
)
OPTIONS = {"strata": "s", "by": "g", "weights": "w"}


@pytest.fixture(autouse=True)
def _keep_dtypes():
    with dask.config.set({"dataframe.convert-string": False, "scheduler": "synchronous"}):
        yield


def from_parts(parts):
    return dd.from_map(
        lambda i: parts[i], range(len(parts)), meta=parts[0].iloc[:0], enforce_metadata=False
    )


@contextmanager
def local_cluster(folder, n_workers):
    started = LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        local_directory=folder,
        silence_logs=50,
    )
    with started, Client(started) as client, dask.config.set(scheduler="distributed"):
        yield
        client.wait_for_workers(n_workers, timeout=120)  # Any replacement is up before it closes.


def split(frame, cuts):
    return [frame.iloc[start:stop] for start, stop in pairwise([0, *sorted(cuts), len(frame)])]


@settings(max_examples=20)
@given(
    cuts=st.lists(st.integers(0, 400), max_size=12),
    order=st.sampled_from(["x0", "y", "s", "g", "word", "w"]),
    call=st.sampled_from(
        [
            "relative_risk",
            "risk_difference",
            "odds_ratio",
            "attributable_fraction",
            "stratified",
            "crosstab",
        ]
    ),
)
def test_any_partitioning(cuts, order, call):
    parts = split(FRAME.sort_values(order), [0, 1, *cuts])  # one is empty, and one has one row
    ours, pandas = (
        getattr(f.epi, call)(outcome=["y", "x2"], **OPTIONS) for f in (from_parts(parts), FRAME)
    )
    assert_frame_equal(ours, pandas)


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 400), max_size=12), order=st.sampled_from(["y", "g", "word"]))
def test_single_risks_and_rates(cuts, order):
    frame = FRAME.assign(t=0.5 + FRAME["s"])
    parts = from_parts(split(frame.sort_values(order), [0, 1, *cuts]))
    options = {"outcome": ["y", "word"], "by": "g", "weights": "w"}
    assert_frame_equal(parts.epi.risk(**options), frame.epi.risk(**options))
    assert_frame_equal(parts.epi.rate(time="t", **options), frame.epi.rate(time="t", **options))


@pytest.mark.parametrize(
    "call",
    [
        lambda epi: epi.table_one(),
        lambda epi: epi.risk("y", cluster="s"),
        lambda epi: epi.subgroups("x0", "y", subgroups="s"),
    ],
)
def test_what_needs_the_rows_says_so(call):
    with pytest.raises(EpiError, match=r"needs the rows in memory.*compute\(\)"):
        call(from_parts([FRAME]).epi)


def test_partitions_with_unknown_and_differing_categories():
    frame = FRAME.assign(arm=FRAME["s"].map({0: "c", 1: "b", 2: "a"})).sort_values("s")
    columns = dict.fromkeys(["arm", "g", "y", "s"], "category")
    ddf = from_parts(split(frame, range(20, 400, 20))).astype(columns)
    for arguments in {"exposure": "arm", "by": "g"}, {"exposure": "x0", "by": "arm", "strata": "s"}:
        expected = frame.astype(columns).epi.relative_risk(outcome="y", **arguments)
        assert_frame_equal(epiaccessor.relative_risk(ddf, outcome="y", **arguments), expected)


@pytest.mark.parametrize("role", ["strata", "by"])
def test_an_empty_partition_with_hundreds_of_declared_categories(role):
    frame = FRAME.assign(site=pd.Categorical(FRAME["s"], range(300)))
    assert_frame_equal(
        from_parts(split(frame, [0, 200])).epi.relative_risk("x0", "y", **{role: "site"}),
        frame.epi.relative_risk("x0", "y", **{role: "site"}),
    )


def test_a_declared_order_survives_partitions_that_hold_one_level():
    levels = pd.Categorical.from_codes(FRAME["s"], ["low", "mid", "high"])
    frame = FRAME.assign(level=levels).sort_values("s", ascending=False)
    assert set(from_parts(split(frame, [5, 50])).epi.relative_risk("level", "y")["reference"]) == {
        "low"
    }


def test_a_column_that_is_integer_in_one_file_and_float_in_the_next(tmp_path):
    first, second = split(FRAME[["x0", "y", "s", "x1"]], [200])
    second = second.astype(float).mask(np.random.default_rng(0).random(second.shape) < 0.1)
    for number, part in enumerate([first, second]):
        part.to_parquet(tmp_path / f"{number}.parquet")
    ddf = dd.from_map(pd.read_parquet, sorted(tmp_path.iterdir()), enforce_metadata=False)
    arguments = {"exposure": "x0", "outcome": "y", "strata": "s", "by": "x1"}
    expected = pd.concat([first, second]).epi.relative_risk(**arguments)
    assert_frame_equal(ddf.epi.relative_risk(**arguments), expected)
    assert_frame_equal(dd.read_parquet(tmp_path).epi.relative_risk(**arguments), expected)


def test_a_partition_in_which_a_column_is_all_null():
    first, second = split(FRAME, [200])
    second = second.assign(g=np.nan, word=np.nan)
    whole = FRAME.assign(**FRAME[["g", "word"]].iloc[:200])
    assert_frame_equal(
        from_parts([first, second]).epi.relative_risk("word", "y", by="g"),
        whole.epi.relative_risk("word", "y", by="g"),
    )


def test_values_are_read_from_the_whole_and_not_from_a_partition():
    parts = [FRAME.assign(z=1), FRAME.assign(z=2)]
    with pytest.raises(EpiError, match="holds 1, 2 and no 0"):
        from_parts(parts).epi.relative_risk("z", "y")


def test_each_partition_is_read_once_and_only_its_needed_columns():
    reads = Counter()

    def read(number, columns=None):
        reads[number, tuple(sorted(columns or FRAME))] += 1
        return FRAME[columns or FRAME.columns]

    ddf = dd.from_map(read, range(20), meta=FRAME.iloc[:0])
    ddf.epi.relative_risk("x0", ["y", "x1"], strata="s")
    assert reads == {(number, ("s", "x0", "x1", "y")): 1 for number in range(20)}


@pytest.mark.parametrize("rows", [400, 50])
@pytest.mark.parametrize("role", ["exposure", "outcome"])
def test_an_identifier_fails_long_before_the_last_partition(role, rows):
    reads = []

    def read(number):
        reads.append(number)
        return FRAME.iloc[:rows].assign(id=np.arange(rows) + number * rows)

    ddf = dd.from_map(read, range(200), meta=FRAME.assign(id=0).iloc[:0])
    with pytest.raises(EpiError, match=f"{role}='id'"):
        ddf.epi.relative_risk(**{"exposure": "x0", "outcome": "y", role: "id"})
    assert len(reads) < 20


def test_dasks_own_conversion_of_objects_to_strings_changes_no_number():
    frame = FRAME.assign(x0=FRAME["x0"].astype(bool).astype(object).mask(FRAME.index < 9))
    with dask.config.set({"dataframe.convert-string": True}):
        result = dd.from_pandas(frame, npartitions=5).epi.relative_risk(outcome="y", **OPTIONS)
    assert_frame_equal(result, frame.epi.relative_risk(outcome="y", **OPTIONS), check_dtype=False)


def test_discovery_skips_an_identifier():
    frame = FRAME[["x0", "y"]].assign(id=range(400))
    with pytest.warns(EpiWarning, match="'id'"):
        result = dd.from_pandas(frame, npartitions=10).epi.relative_risk(outcome="y")
    assert_frame_equal(result, frame.epi.relative_risk("x0", "y"))


def test_an_empty_frame_is_refused():
    ddf = dd.from_pandas(FRAME, npartitions=3)
    with pytest.raises(EpiError, match="The frame is empty"):
        ddf[ddf["y"] > 1].epi.relative_risk("x0", "y", strata="s")
    with pytest.raises(EpiError, match="The frame is empty"):
        ddf[ddf["y"] > 1].epi.poisson_regression("x0", "y")


@pytest.mark.filterwarnings("default")  # an error in one of the cluster's threads would stall it
@pytest.mark.parametrize("lose_a_worker", [False, True])
def test_worker_processes(tmp_path, lose_a_worker):
    parts, marker, client_id = split(FRAME, range(10, 400, 10)), tmp_path / "ended", os.getpid()

    def read(number):
        assert os.getpid() != client_id
        (tmp_path / f"read-{number}-{os.getpid()}").touch()
        if lose_a_worker and len(list(tmp_path.glob("read-*"))) > 20:
            try:
                marker.touch(exist_ok=False)
                os._exit(1)  # this worker ends, with the tallies that it holds
            except FileExistsError:
                pass
        return parts[number]

    with local_cluster(tmp_path, n_workers=2):
        ddf = dd.from_map(read, range(40), meta=FRAME.iloc[:0])
        result = ddf.epi.relative_risk(outcome="y", **OPTIONS)
    assert_frame_equal(result, FRAME.epi.relative_risk(outcome="y", **OPTIONS))
    assert marker.exists() == (len(list(tmp_path.glob("read-*"))) > 40) == lose_a_worker


def test_blank_as_no_reaches_a_partition_that_has_only_blanks():
    frame = FRAME.assign(x=FRAME["x0"].map({1: "x"}), y=FRAME["y"].map({1: "Y"})).sort_values("x")
    assert_frame_equal(
        from_parts(split(frame, [100, 300])).epi.relative_risk("x", "y", blank_as_no=True),
        frame.epi.relative_risk("x", "y", blank_as_no=True),
    )


def test_long_identifiers_survive_a_partition_of_nulls():
    pairs = FRAME[:200].assign(s=10**18 + np.arange(200) // 2, x0=np.arange(200) % 2)
    result = from_parts([pairs, FRAME[:5].assign(s=np.nan)]).epi.relative_risk(
        "x0", "y", strata="s"
    )
    assert (result["n_strata"][0], result["n_missing"][0]) == (100, 5)


def test_a_decimal_zero_that_dask_turned_into_text_is_still_the_reference():
    frame = FRAME.assign(x0=FRAME["x0"].map({0: Decimal("0E-8"), 1: Decimal("1.00000000")}))
    with dask.config.set({"dataframe.convert-string": True}):
        result = dd.from_pandas(frame, npartitions=2).epi.relative_risk("x0", "y")
    assert_frame_equal(result, FRAME.epi.relative_risk("x0", "y"))


def test_frames_past_which_dask_cannot_select_columns():
    whole, other = (dd.from_pandas(each, npartitions=2) for each in (FRAME, FRAME[["g"]]))
    assert dd.concat([whole, other]).epi.relative_risk("x0", "y")["n_missing"][0] == 400
    by_w = whole.sort_values("w")
    for last in whole.nlargest(50, "w"), by_w.head(50, compute=False), by_w.tail(50, compute=False):
        assert_frame_equal(
            last.epi.relative_risk("x0", "y"), last.compute().epi.relative_risk("x0", "y")
        )


def test_columns_are_still_selected_at_the_source_past_ordinary_steps():
    reads = set()

    def read(_, columns=None):
        reads.update(columns or FRAME)
        return FRAME[columns or FRAME.columns]

    ddf = dd.from_map(read, range(4), meta=FRAME.iloc[:0])
    ddf = ddf[ddf["s"].isin([0, 1]) & (ddf["w"] < ddf["w"].max())].repartition(npartitions=2)
    ddf.assign(z=ddf["x0"]).epi.relative_risk("z", "y")
    assert reads == {"s", "w", "x0", "y"}


def test_what_the_partitions_find_in_time_and_weights_is_added_up():
    time = (5 + FRAME.index % 9).astype(str).where(FRAME.index % 50 > 0, "unknown")
    frame = FRAME.assign(t=time.where(FRAME.index % 100 != 1, "999"), w=10**6 + FRAME.index // 20)
    ddf = from_parts(split(frame, range(30, 400, 30)))
    with pytest.warns(EpiWarning) as caught:
        ddf.epi.rate_ratio("x0", "y", time="t")
    assert "'unknown' in 't' (8 people)" in str(caught[0].message)
    assert "999 in 't' (4 people)" in str(caught[1].message)
    with pytest.warns(EpiWarning, match="looks like survey weights"):
        ddf.epi.relative_risk("x0", "y", weights="w")
    with pytest.raises(EpiError, match="decimal comma in some partitions"):
        from_parts([FRAME.assign(t="1,5"), FRAME.assign(t="1,500")]).epi.rate_ratio(
            "x0", "y", time="t"
        )
