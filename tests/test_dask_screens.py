"""A screen in blocks of exposures gives pandas' result, with pandas' warnings and errors."""

import os
import time
import warnings
from contextlib import contextmanager
from types import SimpleNamespace

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import epiaccessor
import epiaccessor.dask
from epiaccessor import EpiError, Survey
from epiaccessor.dask import cluster, screens, sizes
from tests.helpers import cohort
from tests.test_dask import from_parts, local_cluster, split

EXPOSURES = ["x0", "x1", "rare", "word", "dose", "x2"]
FRAME = cohort().assign(
    rare=lambda f: (f.index % 37 == 0) * 1,
    word=lambda f: f["x1"].map({1: "Yes", 0: "no"}).mask(f.index % 9 == 0),
    dose=lambda f: (f["x1"] + f["x2"]).mask(f.index > 390),
    age=np.random.default_rng(0).normal(60, 10, 400),
    site=lambda f: f.index % 25,
    t=lambda f: 1 + f.index % 7,
    w=lambda f: 1 + f.index % 3,
)
PEOPLE = pd.DataFrame({"site": range(30)})
# A cluster's threads stall if a warning raises an error in them.
ON_A_CLUSTER = pytest.mark.filterwarnings("default")


@pytest.fixture(autouse=True)
def _two_exposures_to_a_block(monkeypatch):
    monkeypatch.setattr(sizes, "_MAX_BLOCK_BYTES", 2 * 8 * len(FRAME))
    with dask.config.set({"dataframe.convert-string": False, "scheduler": "synchronous"}):
        yield


def with_warnings(frame, call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", epiaccessor.EpiWarning)
        result = getattr(frame.epi, call)(*arguments, **options)
    return result, sorted(str(each.message) for each in caught)


def check(frame, call, *arguments, parts=None, **options):
    """Return the warnings, which must be the same as the result is."""
    ddf = from_parts(parts or split(frame, [0, 1, 150]))
    result, said = with_warnings(ddf, call, *arguments, **options)
    expected, to_say = with_warnings(frame, call, *arguments, **options)
    assert_same(result, expected)
    assert said == to_say
    return said


def assert_same(result, expected):
    """The `epi_` column holds rounded figures, so it is compared through what it makes."""
    assert list(result) == list(expected)
    assert_frame_equal(result.iloc[:, :-1], expected.iloc[:, :-1], rtol=1e-6)
    assert repr(result.epi.table()) == repr(expected.epi.table())


@pytest.mark.parametrize(
    ("call", "options"),
    [
        ("poisson_regression", {"covariates": ["age", "g"], "strata": "s"}),
        ("poisson_regression", {"time": "t", "by": "g", "weights": "w"}),
        ("poisson_regression", {"survey": Survey("w", "site"), "p_adjust": "holm"}),
        ("trend", {"covariates": "age", "per": {"dose": 2}}),
        ("trend", {"strata": "s"}),
        ("standardized", {"covariates": "age"}),
        ("relative_risk", {"covariates": "age"}),
        ("relative_risk", {"covariates": "age", "cluster": "site"}),
        ("risk_difference", {"covariates": "age"}),
        ("risk_difference", {"cluster": "site"}),
        ("rate_ratio", {"covariates": "age", "time": "t"}),
        ("odds_ratio", {"covariates": "age"}),
        ("odds_ratio", {"covariates": "age", "matched": "site"}),
        ("odds_ratio", {"cluster": "site"}),
        ("trend", {"matched": "site", "effect": "odds_ratio"}),
        ("risk_difference", {"covariates": "age", "margin": -0.1, "good_outcome": True}),
    ],
)
def test_the_result_is_that_of_pandas(call, options):
    check(FRAME, call, EXPOSURES, "y", **options)


def test_a_multivariable_model_has_all_its_covariates_in_each_block():
    columns = ["age", "x0", "word", "dose", "x2"]
    check(FRAME, "poisson_regression", columns, "y", covariates=columns, reference={"dose": 2})


@pytest.mark.parametrize("call", ["poisson_regression", "trend"])
def test_each_warning_comes_once_and_covers_all_the_blocks(call):
    frame = FRAME[["x0", "y", "word", "x1"]].assign(
        name=[f"p{i}" for i in range(400)],
        place=[f"q{i}" for i in range(400)],
        reply=FRAME["word"].fillna("unknown"),
        age=FRAME["age"].round().mask(FRAME.index < 3, 999),
        tick=FRAME["x2"].map({1: "x"}),
    )
    said = "\n".join(check(frame, call, outcome="y", covariates="age"))
    for expected in "Skipped 2 column(s)", "'unknown' in 'reply'", "999 in 'age'", "'tick': only":
        assert said.count(expected) == 1


def test_a_shared_reference_is_judged_over_all_the_blocks():
    frame = FRAME.assign(coded=FRAME["x0"] + 1)
    check(frame, "relative_risk", [*EXPOSURES, "coded"], "y", covariates="age", reference=2)
    with pytest.raises(EpiError, match="reference=7 is not a value of any exposure"):
        from_parts([frame]).epi.poisson_regression(EXPOSURES, "y", reference=7)


def test_no_readable_exposure_in_any_block():
    frame = FRAME[["y", "age"]].assign(a=FRAME["age"], b=FRAME["age"])
    with pytest.raises(EpiError, match="No column can be read as an exposure"):
        from_parts([frame]).epi.poisson_regression(outcome="y")


def test_partitions_that_declare_different_categories():
    order = pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    frame = FRAME.assign(level=pd.Categorical.from_codes(FRAME["s"], dtype=order)).sort_values("s")
    parts = split(frame, [200])
    parts = [x.assign(level=x["level"].cat.remove_unused_categories()) for x in parts]
    check(frame, "poisson_regression", "level", "y", parts=parts)
    check(frame, "trend", "level", "y", parts=parts)


def test_a_block_reads_only_its_own_exposures():
    reads = []

    def read(_, columns=None):
        reads.append(set(columns or FRAME))
        return FRAME[columns or FRAME.columns]

    ddf = dd.from_map(read, [0], meta=FRAME.iloc[:0])
    ddf.epi.poisson_regression(["x0", "x1", "rare", "x2"], "y", covariates="age")
    assert reads == [{"y"}, {"x0", "x1", "y", "age"}, {"rare", "x2", "y", "age"}]


def test_a_frame_that_changes_between_blocks_is_refused():
    def read(_, columns):
        return FRAME[columns][: 300 if "x0" in columns else 400]

    ddf = dd.from_map(read, [0], meta=FRAME.iloc[:0])
    with pytest.raises(EpiError, match="other people or groups when it was read again"):
        ddf.epi.poisson_regression(EXPOSURES, "y")


def test_progress_counts_the_exposures(monkeypatch):
    steps = []

    @contextmanager
    def recorded(total, unit, wanted):
        steps.append((total, unit, wanted))
        yield steps.append

    monkeypatch.setattr(screens, "progress_bar", recorded)
    from_parts([FRAME]).epi.poisson_regression(["x0", "x1", "rare", "x2"], "y")
    assert steps == [(4, "exposures", True), 2, 2]


def test_a_block_that_cannot_fit_is_refused_before_it_is_read(monkeypatch):
    limit = 10**9
    monkeypatch.setattr(cluster, "smallest_memory", lambda _: limit)
    ddf = from_parts([FRAME])
    assert len(ddf.epi.poisson_regression("x0", "y", covariates="age")) == 1
    monkeypatch.setattr(screens, "_count_rows", lambda *_: 10**8)
    with pytest.raises(EpiError, match=r"100,000,000 rows.* limit is 1,000 MB. Give each worker"):
        ddf.epi.poisson_regression("x0", "y", covariates="age")


def test_a_worker_that_stays_paused_and_idle_is_given_up_on(monkeypatch):
    monkeypatch.setattr(cluster, "_LONGEST_PAUSE_SECONDS", -1)
    running = SimpleNamespace(task=3, last_seen_working=0)
    busy = {"status": "paused", "metrics": {"task_counts": {"executing": 1}}}
    cluster._check_not_stuck(running, busy)
    with pytest.raises(cluster.OutOfMemoryError):
        cluster._check_not_stuck(running, {"status": "paused", "metrics": {}})


def ending_its_worker(marker, always=False):
    """A frame whose exposure `rare` ends the worker that reads it, once or every time."""
    client_id = os.getpid()
    parts = split(FRAME, [200])

    def read(number, columns=None):
        assert os.getpid() != client_id
        columns = columns or list(FRAME)
        # The client has to wait for the first block, which must not be wanted again after a loss.
        if "x1" in columns and number == 0 and not marker.exists():
            time.sleep(1.3 * cluster._POLL_SECONDS)
        if "rare" in columns and (always or not marker.exists()):
            marker.touch()
            os._exit(1)
        return parts[number][columns]

    return dd.from_map(read, range(2), meta=FRAME.iloc[:0])


@ON_A_CLUSTER
@pytest.mark.parametrize("n_workers", [1, 2])
def test_a_screen_survives_the_loss_of_a_worker(tmp_path, n_workers):
    marker = tmp_path / "ended"
    options = {"outcome": "y", "covariates": "age"}
    with local_cluster(tmp_path, n_workers):
        ddf = ending_its_worker(marker)
        result = ddf.epi.relative_risk(EXPOSURES, **options)
        differences = ddf.epi.standardized(EXPOSURES, **options)
        codes = PEOPLE.epi.indicators(ddf, on="site", code="g")
        slopes = ddf.epi.trend(EXPOSURES, **options)
    assert marker.exists()
    assert_frame_equal(codes, PEOPLE.epi.indicators(FRAME, on="site", code="g"))
    assert_same(result, FRAME.epi.relative_risk(EXPOSURES, **options))
    assert_same(differences, FRAME.epi.standardized(EXPOSURES, **options))
    assert_same(slopes, FRAME.epi.trend(EXPOSURES, **options))


@ON_A_CLUSTER
def test_a_block_that_ends_every_worker_gets_a_clear_error(tmp_path):
    with local_cluster(tmp_path, 1):
        ddf = ending_its_worker(tmp_path / "ended", always=True)
        with pytest.raises(EpiError, match=r"exposures 'rare'.* lack of memory. Give each worker"):
            ddf.epi.poisson_regression(["rare", "x0"], "y")


@pytest.mark.parametrize("call", ["poisson_regression", "dose_response"])
def test_a_block_of_one_exposure_has_the_knots_of_the_whole_screen(call):
    """The last exposure is missing in the old, which would move the knots of a call on it alone."""
    exposures = ["x0", "x1", "x2"] if call == "poisson_regression" else ["t", "w", "site"]
    frame = FRAME.assign(**{exposures[-1]: FRAME[exposures[-1]].mask(FRAME["age"] > 65)})
    check(frame, call, exposures, "y", covariates="age", splines="age")
