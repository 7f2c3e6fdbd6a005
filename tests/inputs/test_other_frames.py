"""Polars and Arrow tables give what pandas gives, and only the named columns are read."""

import datetime
import inspect

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epiaccessor
from epiaccessor import EpiError, EpiWarning, Survey, relative_risk


def arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


def in_batches(frame):
    table = arrow(frame)
    return pa.Table.from_batches(table.to_batches(max_chunksize=170), table.schema)


KINDS = {
    "Polars": pl.from_pandas,
    "lazy Polars": lambda frame: pl.from_pandas(frame).lazy(),
    "Arrow table": in_batches,
    "Arrow batch": pa.RecordBatch.from_pandas,
    "Arrow stream": lambda frame: in_batches(frame).to_reader(),
    "Arrow dataset": lambda frame: ds.dataset(in_batches(frame)),
    "Arrow scanner": lambda frame: ds.dataset(in_batches(frame)).scanner(),
}
PAIR = {"exposure": "treated", "outcome": "ill"}
FOLLOWED = {"outcome": "status", "time": "years", "case": "stroke", "competing": "died", "at": 3}
CALLS = {
    "attributable_fraction": PAIR | {"strata": "sex"},
    "balance": {"exposure": "treated", "covariates": ["age", "smoking"]},
    "crosstab": PAIR | {"by": "sex"},
    "dose_response": {"exposure": "age", "outcome": "ill", "reference": {"age": 60}},
    "interaction": PAIR | {"modifier": "diabetes"},
    "odds_ratio": PAIR | {"weights": "site"},
    "poisson_regression": PAIR | {"covariates": ["age", "site"], "categorical": "site"},
    "propensity_weighted": PAIR | {"covariates": "age", "cluster": "site"},
    "rate": {"outcome": "ill", "time": "years"},
    "rate_ratio": PAIR | {"time": "years", "strata": "sex"},
    "relative_risk": PAIR | {"exposure": ["smoking", "diabetes"], "na_values": {"age": 99}},
    "risk": {"outcome": "ill", "survey": Survey("age", psu="site", strata="sex")},
    "risk_at": {"exposure": "treated"} | FOLLOWED,
    "risk_difference": PAIR | {"covariates": "age", "blank_as_no": ["diabetes"]},
    "standardized": PAIR | {"covariates": "systolic", "splines": {"systolic": 3}},
    "stratified": PAIR | {"strata": "diabetes"},
    "subgroups": PAIR | {"subgroups": "sex", "matched": "site", "effect": "odds_ratio"},
    "table_one": {"columns": ["age", "smoking"], "by": "treated", "median": "age"},
    "trend": {"exposure": "age", "outcome": "ill", "per": {"age": 10, "systolic": 5}},
}


@pytest.fixture(scope="module")
def people():
    frame = epiaccessor.datasets.cohort().head(500).astype({"smoking": str})
    row = np.arange(len(frame))
    return frame.assign(
        ill=(frame["status"] == "stroke").astype("boolean").mask(row % 31 == 0),
        diabetes=frame["diabetes"].mask(row % 17 == 0),
        age=frame["age"].mask(row % 23 == 0, 50),
        site=1 + row % 20,
    )


def test_every_analysis_of_a_frame_is_tried():
    functions = inspect.getmembers(epiaccessor, inspect.isfunction)
    takers = {name for name, f in functions if "df" in inspect.signature(f).parameters}
    assert takers == {*CALLS, "incidence_plot", "exclude", "indicators", "impute"}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", CALLS)
def test_an_analysis_equals_that_of_the_pandas_frame(people, name, kind):
    call = getattr(epiaccessor, name)
    pd.testing.assert_frame_equal(
        call(KINDS[kind](people), **CALLS[name]), call(people, **CALLS[name])
    )


def test_the_incidence_plot_draws_the_same_curves(people):
    def curves(frame):
        ax = epiaccessor.incidence_plot(df=frame, exposure="treated", **FOLLOWED, labels={"a": "A"})
        return [line.get_xydata().tolist() for line in ax.lines]

    assert curves(pl.from_pandas(people).lazy()) == curves(people) != []


@pytest.mark.parametrize("kind", ["Polars", "Arrow table"])
def test_the_displays_take_a_result_that_was_converted(people, kind, tmp_path):
    result = relative_risk(people, ["smoking", "diabetes"], "ill", strata="sex")
    converted = KINDS[kind](result)
    for display in epiaccessor.summary, epiaccessor.interpret, epiaccessor.tidy:
        assert display(converted).equals(display(result))
    assert epiaccessor.e_value(converted)["e_value"].equals(result.epi.e_value()["e_value"])
    assert epiaccessor.combine({"A": [converted]})["rr_mh"].equals(result["rr_mh"])
    assert "Adjusted for sex" in epiaccessor.table(converted).as_raw_html()
    for plot in epiaccessor.forest_plot, epiaccessor.volcano_plot:
        assert plot(converted).get_xlim() == plot(result).get_xlim()
    balance = epiaccessor.balance(people, **CALLS["balance"])
    love_plot = epiaccessor.balance_plot(KINDS[kind](balance))
    parts = {"Table 1": converted, "Table 2": KINDS[kind](people.head(2)), "Figure": love_plot}
    epiaccessor.report(parts, tmp_path / "paper.html")
    page = (tmp_path / "paper.html").read_text(encoding="utf-8")
    assert "Mantel-Haenszel" in page
    assert "systolic" in page


def test_a_lazy_query_runs_once_and_never_computes_the_other_columns(people):
    runs = []

    def counted(column):
        runs.append(len(column))
        return column

    broken = pl.col("sex").cast(pl.Int64).alias("broken")
    query = pl.from_pandas(people).lazy()
    query = query.with_columns(broken, pl.col("ill").map_batches(counted, pl.Boolean))
    assert relative_risk(query, **PAIR).equals(relative_risk(people, **PAIR))
    assert sum(runs) == len(people)
    with pytest.raises(pl.exceptions.InvalidOperationError):
        relative_risk(query, **PAIR, strata="broken")


def test_a_parquet_dataset_is_read_only_in_the_named_columns(people, tmp_path):
    pq.write_table(arrow(people), path := tmp_path / "people.parquet")
    last = pq.read_metadata(path).row_group(0).column(people.columns.get_loc("systolic"))
    with path.open("r+b") as file:
        file.seek(last.data_page_offset)
        file.write(b"\xff" * 40)
    assert relative_risk(ds.dataset(path), **PAIR).equals(relative_risk(people, **PAIR))
    with pytest.raises(OSError, match="(?i)deserializ|corrupt"):
        relative_risk(ds.dataset(path), **PAIR, covariates="systolic")


@pytest.mark.parametrize("kind", KINDS)
def test_a_screen_takes_every_column_and_names_those_it_skips(people, kind):
    with pytest.warns(EpiWarning, match="Skipped 4 column.*'age', 'systolic', 'years', 'site'"):
        result = relative_risk(KINDS[kind](people), outcome="ill")
    assert set(result["exposure"]) == {"treated", "sex", "diabetes", "smoking", "status"}


@pytest.mark.parametrize("kind", KINDS)
def test_errors_know_the_columns_that_were_not_converted(people, kind):
    with pytest.raises(EpiError, match="strata='Sex' is not a column. Did you mean 'sex'"):
        relative_risk(KINDS[kind](people), **PAIR, strata="Sex")
    with pytest.raises(EpiError, match="na_values='ages' is not a column. Did you mean 'age'"):
        relative_risk(KINDS[kind](people), **PAIR, na_values={"ages": 99})
    with pytest.raises(EpiError, match="median='age' is not described"):
        epiaccessor.table_one(KINDS[kind](people), "sex", median="age")
    with pytest.raises(EpiError, match="The frame is empty"):
        relative_risk(KINDS[kind](people.iloc[:0]), **PAIR)


@pytest.mark.parametrize("column", [pl.Series([0, 1]), pa.chunked_array([[0, 1]])])
def test_a_single_column_is_refused(column):
    with pytest.raises(EpiError, match="Pass a"):
        relative_risk(column, "x", "y")


@pytest.mark.parametrize("column", [pl.Series([10, 20]), pa.chunked_array([[10], [20]])])
def test_a_single_column_may_hold_counts(column):
    result = epiaccessor.relative_risk_from_counts(column, 50, 5, 50)
    assert result["rr"].tolist() == pytest.approx([10 / 5, 20 / 5])


@pytest.mark.parametrize("kind", [pd.DataFrame, arrow])
def test_strata_may_be_a_generator_or_an_empty_name_but_must_name_a_column(kind):
    trial = kind(epiaccessor.datasets.tolbutamide().rename(columns={"age": ""}))
    for strata in "", iter([""]):
        result = epiaccessor.stratified(trial, "treatment", "died", strata=strata)
        pooled = result.set_index("estimate").loc["mantel-haenszel", "rr"]
        assert pooled == pytest.approx(1.33, abs=0.005)  # Rothman (2012)
    with pytest.raises(EpiError, match="strata= is required"):
        epiaccessor.stratified(trial, "treatment", "died", strata=iter([]))


def test_names_may_come_from_a_generator_or_look_like_patterns():
    frame = pl.DataFrame({"*": [0, 0, 1, 1], "^x.*$": [1, 1, 0, 0], "xa": [0] * 4})
    frame = frame.hstack([pl.Series("y", [1, 0, 1, 1])])
    result = relative_risk(frame, (name for name in ["*", "^x.*$"]), "y")
    assert result["rr"].tolist() == [2, 0.5]


def test_an_index_that_pandas_stored_is_no_exposure_and_labels_are_kept(people, tmp_path):
    frame = people.loc[people["age"] > 60, ["treated", "ill"]]
    frame.attrs["labels"] = {"treated": "Statin"}
    frame.to_parquet(tmp_path / "people.parquet")
    result = relative_risk(pq.read_table(tmp_path / "people.parquet"), outcome="ill")
    assert result["exposure"].tolist() == ["treated"]
    assert "Statin" in result.epi.table().as_raw_html()


def test_a_duplicated_arrow_name_is_refused_only_if_it_is_used():
    table = pa.table([[0, 0, 1, 1], [1, 0, 1, 1], [1] * 4, [2] * 4], ["x", "y", "z", "z"])
    assert relative_risk(table, "x", "y")["rr"].item() == 2
    with pytest.raises(EpiError, match="'z' is duplicated"):
        relative_risk(table, "z", "y")
    with pytest.warns(EpiWarning, match="Skipped 1 column.*'z'"):
        relative_risk(table, outcome="y")


@given(st.permutations(range(6)))
def test_the_order_of_polars_rows_never_chooses_the_reference(order):
    frame = pl.DataFrame({"x": ["b", "b", "c", "c", "a", "a"], "y": [1, 1, 0, 1, 1, 0]})[order]
    result = relative_risk(frame.cast({"x": pl.Categorical}), "x", "y")
    assert result[["level", "reference", "rr"]].values.tolist() == [["b", "a", 2], ["c", "a", 1]]
    assert result["note"].str.contains("reference chosen by order").all()


def test_an_enum_and_pandas_bands_keep_their_declared_order():
    frame = pd.DataFrame({"age": [20, 50, 100] * 8, "y": [0, 0, 1, 0, 1, 1, 1, 0] * 3})
    names = ["young", "middle", "old"]
    bands = frame.assign(age=pd.cut(frame["age"], [5, 30, 60, 120]))
    named = frame.assign(age=bands["age"].cat.rename_categories(names))
    enum = pl.from_pandas(named.astype({"age": str})).cast({"age": pl.Enum(names)})
    for call in relative_risk, epiaccessor.trend:
        assert call(enum, "age", "y").equals(call(named, "age", "y"))
        assert call(arrow(bands), "age", "y").equals(call(bands, "age", "y"))


def test_chunks_that_disagree_on_an_order_give_no_trend():
    def chunk(levels):
        return pa.DictionaryArray.from_arrays([0, 1, 2], levels, ordered=True)

    doses = pa.chunked_array([chunk(["low", "mid", "high"]), chunk(["high", "low", "mid"])])
    with pytest.raises(EpiError, match="have no order"):
        epiaccessor.trend(pa.table({"x": doses, "y": [0, 1, 1, 1, 0, 0]}), "x", "y")


def test_long_identifiers_with_a_null_stay_apart():
    ids = [2**60, 2**60, 2**60 + 1, 2**60 + 1, None]
    frame = pl.DataFrame({"x": [0, 1, 0, 1, 1], "y": [1, 1, 0, 1, 1], "pair": ids})
    assert relative_risk(frame, "x", "y", strata="pair")["n_strata"].item() == 2


@pytest.mark.parametrize("dtype", [pl.Object, pl.Int128, pl.Decimal(5, 1), pl.Float32, pl.UInt8])
def test_polars_own_types_are_read_by_their_values(dtype):
    x = pl.Series([0, 0, 1, 1, None], dtype=dtype)
    result = relative_risk(pl.DataFrame({"x": x, "y": [1, 0, 1, 1, 0]}), "x", "y")
    assert result[["level", "rr", "n_missing"]].values.tolist() == [["1", 2, 1]]


def test_durations_are_years_and_dates_and_lists_are_refused():
    start, ends = datetime.date(2020, 1, 1), [datetime.date(2024, 1, 1)] * 2
    frame = pl.DataFrame({"end": ends, "y": [1, 0], "drugs": [["a"], []]})
    frame = frame.with_columns(followed=pl.col("end") - start)
    assert epiaccessor.rate(frame, "y", time="followed")["time"].item() == pytest.approx(8)
    with pytest.raises(EpiError, match="holds dates"):
        epiaccessor.rate(frame, "y", time="end")
    with pytest.raises(EpiError, match="holds lists"):
        relative_risk(frame, "drugs", "y")


def arms_with_b_first(dtype):
    """Half of arm B are cases, and a quarter of arm A."""
    arm = pl.Series(["B"] * 4 + ["A"] * 4 + [None], dtype=dtype)
    return pl.DataFrame({"arm": arm, "ill": [1, 1, 0, 0, 1, 0, 0, 0, 1]})


def as_folder(frame, path):
    path.mkdir()
    frame[:4].write_parquet(path / "0.parquet")
    frame[4:].write_parquet(path / "1.parquet")
    return epiaccessor.read_linelist(path)


FROM_POLARS = {
    "itself": lambda frame, path: frame,
    "Arrow": lambda frame, path: frame.to_arrow(),
    "Arrow's stream": lambda frame, path: pa.RecordBatchReader.from_stream(frame),
    "Parquet": lambda frame, path: frame.write_parquet(path) or epiaccessor.read_linelist(path),
    "Parquet, as Arrow": lambda frame, path: frame.write_parquet(path) or pq.read_table(path),
    "Parquet, as a dataset": lambda frame, path: frame.write_parquet(path) or ds.dataset(path),
    "a folder of Parquet": as_folder,
    "Feather": lambda frame, path: frame.write_ipc(path) or epiaccessor.read_linelist(path),
}


@pytest.mark.parametrize("way", FROM_POLARS)
@pytest.mark.parametrize(("dtype", "ratio"), [(pl.Categorical, 2), (pl.Enum(["B", "A"]), 0.5)])
def test_the_order_of_rows_never_picks_the_reference_of_a_polars_column(
    way, dtype, ratio, tmp_path
):
    if way in ("Arrow's stream", "Feather") and int(pa.__version__.partition(".")[0]) < 18:
        pytest.skip("This Arrow cannot read the string views that Polars hands over.")
    table = FROM_POLARS[way](arms_with_b_first(dtype), tmp_path / "arms")
    assert relative_risk(table, "arm", "ill")[["rr", "n_missing"]].to_numpy().tolist() == [
        [ratio, 1]
    ]


def test_categories_that_pandas_saved_keep_their_order(tmp_path):
    frame = arms_with_b_first(pl.String).to_pandas()
    frame.astype({"arm": pd.CategoricalDtype(["B", "A"])}).to_parquet(tmp_path / "arms")
    for read in epiaccessor.read_linelist, pq.read_table:
        assert relative_risk(read(tmp_path / "arms"), "arm", "ill")["rr"][0] == 0.5
