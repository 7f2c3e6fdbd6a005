"""`risk_at`. All the data is simulated, or is small enough to work by hand."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.proportion import proportion_confint

import epiaccessor
from epiaccessor import EpiError
from tests.helpers import assert_close, from_r, limits, notes, people, undeclared

Z = stats.norm.ppf(0.975)
COHORTS = from_r("follow_up")
PAST = "past an arm's last follow-up"


def simulate(seed=0, n=200, leaves=0.15):
    """The status is 1 for the event, 2 for a competing one and 0 for censoring. Times are tied."""
    random = np.random.RandomState(seed)
    ends = random.exponential(1, (3, n)) / np.array([[leaves], [0.2], [0.1]])
    frame = pd.DataFrame(
        {"x": np.arange(n) % 2, "t": ends.min(axis=0).round(1), "y": ends.argmin(axis=0)}
    )
    frame.loc[:5, "y"], frame.loc[:1, "t"] = [0, 0, 1, 1, 2, 2], 60
    return frame.assign(age=random.normal(size=n) + frame["x"] / 2)


def risk_at(frame, **options):
    return frame.epi.risk_at("x", "y", **{"time": "t", "at": 3, "competing": 2} | options)


def by_hand(exposed, unexposed=((1, 1), (9, 0)), **options):
    """Each arm is a list of (time, status)."""
    rows = [(x, *each) for x, arm in ((1, exposed), (0, unexposed)) for each in arm]
    return pd.DataFrame(rows, columns=["x", "t", "y"]).epi.risk_at("x", "y", time="t", **options)


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("id_", range(1, 9))
def test_a_grid_of_cohorts_agrees_with_survfit_in_r(id_, clustered):
    frame = COHORTS[COHORTS["id"] == id_]
    theirs = from_r("follow_up_expected").query(f"id == {id_} and clustered == {clustered}")
    options = {"competing": [2] if (frame["status"] == 2).any() else None, "ci": "wald"}
    options |= {"cluster": "home" if clustered else None, "weights": "n"}
    ours = frame.epi.risk_at("x", "status", time="time", at=[2, 4.5], **options)
    G = frame["home"].nunique()  # R leaves out the factor G/(G − 1).
    z = Z * np.sqrt(G / (G - 1) if clustered else 1)
    one, other = arms = [theirs[theirs["x"] == x].reset_index() for x in (1, 0)]
    for side, arm in zip(("exposed", "unexposed"), arms, strict=True):
        assert_close(ours[f"risk_{side}"], arm["risk"])
        assert_close(ours[f"risk_{side}_high"], arm["risk"] + z * arm["se"])
        for count in "cases", "competing", "at_risk":
            assert ours[f"{count}_{side}"].tolist() == arm[count].tolist()
    if not clustered:
        error = np.hypot(one["se"] / one["risk"], other["se"] / other["risk"])
        assert_close(ours["rr_low"], one["risk"] / other["risk"] * np.exp(-z * error))
        assert_close(
            ours["rd_high"], one["risk"] - other["risk"] + z * np.hypot(one["se"], other["se"])
        )


def test_events_come_before_censoring_and_time_0_counts():
    row = by_hand([(0, 1), (2, 1), (2, 0), (3, 0), (4, 1)], at=2).iloc[0]
    assert_close(row["risk_exposed"], 1 - 4 / 5 * 3 / 4)
    counts = [f"{name}_exposed" for name in ("n", "cases", "censored", "at_risk")]
    assert row[counts].tolist() == [5, 2, 0, 4]


@given(
    st.integers(0, 10**6),
    st.integers(6, 300),
    st.sampled_from(["auto", "wald"]),
    st.sampled_from([0.3, 2, 8, 50]),
)
def test_without_censoring_it_equals_relative_risk_and_risk_difference(seed, n, ci, at):
    frame = simulate(seed, n, leaves=1e-9)
    ours = risk_at(frame, at=at, ci=ci)
    frame["y"] = (frame["y"] == 1) & (frame["t"] <= at)
    ratio, difference = (
        getattr(frame.epi, x)("x", "y", ci=ci) for x in ("relative_risk", "risk_difference")
    )
    theirs = pd.concat([ratio[[*limits("rr"), "risk_exposed"]], difference[limits("rd")]], axis=1)
    assert_close(ours[list(theirs)], theirs, rtol=1e-7)
    if ci == "auto":
        alone = frame.query("x == 1").epi.risk("y")
        assert_close(ours[limits("risk_exposed")], alone[limits("risk")])


@pytest.mark.parametrize(
    "table",
    [
        (5, 10, 5, 10),
        (10, 47, 10, 49),
        (44, 49, 30, 70),
        (7, 7, 0, 9),
        (0, 200, 50, 200),
        (50, 200, 0, 200),
        (0, 20, 0, 30),
        (9, 9, 8, 8),
    ],
)
def test_so_it_does_at_each_threshold_and_with_empty_cells(table):
    frame = people(table).assign(t=lambda x: np.where(x["y"], 1 + x.index / 1000, 5))
    ours = frame.epi.risk_at("x", "y", time="t", at=5)
    np.testing.assert_allclose(ours[limits("rr")], frame.epi.relative_risk("x", "y")[limits("rr")])
    assert_close(ours[limits("rd")], frame.epi.risk_difference("x", "y")[limits("rd")])


@given(st.integers(0, 10**6), st.floats(0, 12))
def test_the_risks_of_all_causes_and_survival_add_up_to_1(seed, at):
    frame = simulate(seed, 60)
    causes = [risk_at(frame, at=at, case=x, competing=3 - x)["risk_exposed"][0] for x in (1, 2)]
    arm = frame[frame["x"] == 1]
    curve = SurvfuncRight(arm["t"], arm["y"] > 0)
    assert_close(sum(causes) + curve.surv_prob[curve.surv_times <= at].min(initial=1), 1)
    assert_close(risk_at(frame, at=at, case=[1, 2], competing=None)["risk_exposed"][0], sum(causes))


@given(
    st.integers(0, 10**6),
    st.sampled_from([1 / 365.25, 1 / 12, 0.1, 7, 86_400e9]),
    st.sampled_from([0.7, 3]),
)
def test_the_unit_of_time_does_not_matter(seed, factor, at):
    frame = simulate(seed, 80)
    # Times that were found by subtraction are tied only to within rounding.
    start = np.arange(80) * factor / 7
    other = frame.assign(t=(start + frame["t"] * factor) - start)
    results = (
        risk_at(frame, at=at, covariates="age"),
        risk_at(other, at=at / (1 / factor), covariates="age"),
    )
    assert_frame_equal(*(x.drop(columns="at") for x in results))


def test_times_that_really_differ_are_not_tied():
    assert by_hand([(1, 0), (1 + 1e-8, 1), (3, 0)], at=2)["risk_exposed"][0] == 1 / 2


def test_timedeltas_are_years_and_at_may_be_one_too():
    frame = simulate().assign(t=lambda x: (x["t"] * 100).round())
    timed = frame.assign(t=pd.to_timedelta(frame["t"], unit="D"))
    expected = risk_at(frame, at=90)[limits("rr")]
    for at in pd.Timedelta(days=90), np.timedelta64(90, "D"), "90 days", 90 / 365.25:
        assert_frame_equal((result := risk_at(timed, at=at))[limits("rr")], expected)
        assert result.epi.summary()["Outcome"][0] == "y = 1 at 90 days"
    assert (
        risk_at(timed.astype({"t": object}), at=1).epi.summary()["Outcome"][0] == "y = 1 at 1 year"
    )


def test_without_censoring_the_weighted_columns_are_those_of_propensity_weighted():
    frame = simulate(leaves=1e-9)
    ours = risk_at(frame, covariates="age", target="exposed")
    frame["y"] = (frame["y"] == 1) & (frame["t"] <= 3)
    theirs = frame.epi.propensity_weighted("x", "y", covariates="age", target="exposed")
    columns = [name for name in theirs if "_ipw" in name or name.startswith(("max", "n_"))]
    assert_frame_equal(ours[columns], theirs[columns])
    assert_close(ours["p_adjusted"], theirs["p_value"])


def test_crude_and_weighted_risks_are_of_the_same_people():
    frame = simulate().assign(age=lambda x: x["age"].mask(x.index % 9 == 8))
    both, crude = risk_at(frame, covariates="age"), risk_at(frame.dropna())
    assert_frame_equal(both[limits("rr")], crude[limits("rr")])
    assert both["n_missing"][0] == 22


def test_several_times_and_levels_equal_their_own_calls():
    frame = simulate(n=300).assign(x=np.arange(300) % 3)
    result = risk_at(frame, at=np.array([4, 1]), p_adjust=None)
    assert result[["level", "at"]].to_numpy().tolist() == [["1", 4], ["1", 1], ["2", 4], ["2", 1]]
    alone = risk_at(frame[frame["x"] != 1], at=1, p_adjust=None)
    assert_frame_equal(undeclared(result[3:].reset_index(drop=True)), undeclared(alone))


def test_past_an_arms_last_follow_up_only_the_other_arm_has_a_risk():
    result = by_hand([(1, 1), (2, 0), (4, 1)], at=[4, 4.01, 9.5])
    assert [PAST in notes(row) for _, row in result.iterrows()] == [False, True, True]
    assert_close(
        result[["risk_exposed", "risk_unexposed"]], [[1, 0.5], [np.nan, 0.5], [np.nan] * 2]
    )
    assert result.loc[1:, [*limits("rr"), *limits("rd"), "p_value"]].isna().all(axis=None)
    assert result["risk_unexposed_low"].notna().tolist() == [True, True, False]


def test_an_arm_in_which_every_outcome_is_known_has_a_risk_at_any_later_time():
    row = by_hand([(1, 1), (2, 2), (4, 1)], at=6, competing=2).iloc[0]
    assert_close(row["risk_exposed"], 2 / 3)
    assert PAST not in notes(row)


def test_an_arm_with_no_events_is_worth_its_number_at_risk_over_its_survival():
    # 12 are at risk, and all-cause survival is 3/4, so the arm is worth 16 people.
    arm = [(1, 2)] * 5 + [(2, 0)] * 3 + [(9, 0)] * 12
    row = by_hand(arm, [(1, 1)] * 6 + [(9, 0)] * 14, at=5, competing=2).iloc[0]
    theirs = epiaccessor.relative_risk_from_counts(0, 16, 6, 20).iloc[0]
    assert_close(row[limits("rr")], theirs[limits("rr")])
    assert_close(row["risk_exposed_high"], proportion_confint(0, 16, method="wilson")[1])


def test_a_weighted_arm_is_worth_at_most_its_people_who_are_observed_halfway():
    # The weights are equal. Each arm has 4 events, and then loses three quarters of the rest.
    arm = [(1, 1)] * 4 + [(2, 0)] * 27 + [(9, 0)] * 9
    frame = pd.DataFrame([(x, *each) for x in (0, 1) for each in arm], columns=["x", "t", "y"])
    row = frame.assign(z=1).epi.risk_at("x", "y", time="t", at=5, covariates="z").iloc[0]
    crude, weighted = (
        epiaccessor.relative_risk_from_counts(n // 10, n, n // 10, n).iloc[0] for n in (40, 20)
    )
    assert_close(row[limits("rr")], crude[limits("rr")])
    assert_close(row[limits("rr_ipw")], weighted[limits("rr")], rtol=1e-6)


def in_ten_clusters(cases):
    """Each cluster has 50 people, of whom so many are cases. The first five are exposed."""
    home = np.repeat(np.arange(10), 50)
    return pd.DataFrame(
        {"x": home < 5, "y": np.arange(500) % 50 < cases[home], "t": 1, "home": home}
    )


def test_few_clusters_get_the_small_sample_interval_of_a_difference_in_means():
    # With equal clusters and no censoring, the error is Welch's, from the clusters' risks.
    # Its degrees of freedom come from a working model, and so are only near Welch's.
    cases = np.array([12, 20, 31, 25, 17, 10, 15, 22, 8, 19])
    frame = in_ten_clusters(cases)
    row = frame.epi.risk_at("x", "y", time="t", at=1, cluster="home").iloc[0]
    welch = stats.ttest_ind(cases[:5] / 50, cases[5:] / 50, equal_var=False)
    details = row.to_frame().T.infer_objects().epi.tidy(details=True).iloc[-1]
    assert details["estimate"] / details["std_error"] == pytest.approx(welch.statistic)
    assert details["df"] == pytest.approx(welch.df, rel=0.05)
    assert "small-sample interval for the difference" in notes(row)
    one = (
        frame.assign(home=frame["home"].clip(4))
        .epi.risk_at("x", "y", time="t", at=1, cluster="home")
        .iloc[0]
    )
    assert notes(one) == ["an arm lies in one cluster"]
    assert one[["rr_low", "rd_low", "p_value", "risk_exposed_low"]].isna().all()
    assert one[["rr", "risk_unexposed_low"]].notna().all()


def test_few_clusters_shrink_the_effective_size_and_thin_counts_name_only_their_own_interval():
    # Korn and Graubard's (1998) size, from the clusters' risks, in statsmodels' Wilson interval.
    cases = np.array([0, 1, 9, 0, 2, 10, 15, 22, 8, 19])
    frame = in_ten_clusters(cases)
    frame["t"] = np.where(frame.index == 499, 0.5, 1)  # One unexposed person is censored.
    row = frame.epi.risk_at("x", "y", time="t", at=1, cluster="home").iloc[0]
    risk, error = cases[:5].mean() / 50, stats.sem(cases[:5] / 50)
    size = risk * (1 - risk) / error**2 * (Z / stats.t.ppf(0.975, 4)) ** 2
    wilson = proportion_confint(risk * size, size, method="wilson")
    assert_close(row[["risk_exposed_low", "risk_exposed_high"]], wilson)
    assert "score interval on effective counts" in notes(row)
    assert "small-sample interval" not in notes(row)


def test_the_codes_of_a_status():
    frame = simulate()
    words = frame.assign(y=frame["y"].map({0: "alive", 1: "stroke", 2: "died"}))
    expected = risk_at(frame)[limits("rr")]
    assert_frame_equal(
        risk_at(words, case="stroke", competing={"y": "died"})[limits("rr")], expected
    )
    censored = risk_at(frame, case=1, competing=[])
    assert_frame_equal(censored, risk_at(frame.replace({"y": {2: 0}}), competing=None))
    assert censored["risk_exposed"][0] > risk_at(frame)["risk_exposed"][0]
    words.loc[words.index > 150, "y"] = words["y"].replace("alive", "moved")
    pooled = risk_at(words, case="stroke", competing="died")
    assert_frame_equal(pooled[limits("rr")], expected)
    assert notes(pooled.iloc[0]) == ["several values counted as censored (see competing=)"]


def test_a_code_for_missing_in_the_status_is_noted_or_left_out():
    frame = simulate()
    frame.loc[10:12, "y"] = 99
    assert "may be a missing code" in risk_at(frame, case=1)["note"][0]
    assert risk_at(frame, na_values=99)["n_missing"][0] == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"competing": None}, "holds 0, 1, 2. Name the event with case=, any events that compete"),
        ({"competing": None, "case": 1}, r"holds 0, 2 besides the event.*competing=\[\]"),
        ({"competing": {"x": 1}, "case": 1}, "holds 0, 2 besides the event"),
        ({"competing": 3, "case": 1}, "competing=3 is not a value of 'y'"),
        ({"competing": [1, 2], "case": 1}, "case=1 is also in competing="),
        ({"case": "count"}, "is for rates"),
        ({"time": None}, "time= is required"),
        ({"time": "age"}, "cannot be negative"),
        ({"at": None}, "at= is required"),
        ({"at": []}, "at= is required"),
        ({"at": [1, 1.0]}, "more than once"),
        ({"at": "5 days"}, "has a unit, but time='t' holds plain numbers"),
        *(
            ({"at": x}, "must be a length of follow-up")
            for x in (-1, np.nan, np.inf, True, "soon", [[1]])
        ),
        ({"target": "overlap"}, "target='overlap' is for propensity weights"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(EpiError, match=message):
        risk_at(simulate(), **options)


def test_the_codes_1_and_2_are_not_guessed():
    frame = simulate().assign(y=lambda x: 1 + (x["y"] == 1))
    with pytest.raises(EpiError, match="Name the event with case="):
        risk_at(frame, competing=None)


def test_a_status_of_marks_and_blanks_needs_blank_as_no():
    frame = simulate().assign(y=lambda x: np.where(x["y"] == 1, "Y", None))
    with pytest.warns(epiaccessor.EpiWarning, match="blank_as_no"):
        row = risk_at(frame, competing=None).iloc[0]
    assert (row["at"], np.isnan(row["risk_exposed"])) == (3, True)
    expected = risk_at(simulate(), case=1, competing=[])["rr"]
    assert_close(risk_at(frame, competing=None, blank_as_no=True, at=np.array(3))["rr"], expected)


def test_a_dask_frame_is_refused():
    with pytest.raises(EpiError, match="risk_at needs the rows in memory"):
        epiaccessor.risk_at(dd.from_pandas(simulate(), 2), "x", "y", time="t", at=1)


def test_a_group_with_an_empty_arm_or_no_rows_keeps_its_row():
    frame = simulate().assign(
        g=lambda x: np.select([x.index > 190, (x.index > 150) & (x["x"] == 1)], [1, 2])
    )
    frame.loc[frame["g"] == 1, "t"] = np.nan
    for options in {}, {"covariates": "age", "cluster": "t2"}:
        result = risk_at(frame.assign(t2=frame.index % 40), by="g", **options)
        assert [notes(row)[0] for _, row in result[1:].iterrows()] == [
            "no complete rows",
            "nobody unexposed",
        ]
        assert result["risk_exposed_low"].notna().tolist() == [True, False, True]
