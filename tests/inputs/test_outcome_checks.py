"""An outcome that would give a plausible estimate of the wrong thing. The data is made up."""

import numpy as np
import pandas as pd
import pytest

from epiaccessor import EpiError, EpiWarning
from epiaccessor.notes import Note
from tests.helpers import assert_close, notes
from tests.shown import Text, word_report

# By time 5, one of the four exposed has had the event, and three of the four unexposed.
TRIAL = pd.DataFrame({"x": [1, 1, 1, 1, 0, 0, 0, 0], "t": [1, 2, 3, 6, 1, 2, 3, 6]})
EVENT = np.array([1, 0, 0, 0, 1, 1, 1, 0])
RATIO = 1 / 3


def at_5(status, name="status", frame=TRIAL, **options):
    result = frame.assign(**{name: status}).epi.risk_at("x", name, time="t", at=5, **options)
    return result.iloc[0]


def spelt(event, other):
    return np.where(EVENT, event, other)


@pytest.mark.parametrize(
    ("event", "censoring"),
    [
        ("not censored", "censored"),
        ("Uncensored", "Censored"),
        ("NON-CENSORED", "CENSORED"),
        ("Event", "Censored"),
        ("not right-censored", "right-censored"),
        ("0 - Not censored", "1 - Censored"),
        ("non censuré", "censuré"),
    ],
)
def test_a_word_for_censoring_is_never_the_event(event, censoring):
    row = at_5(spelt(event, censoring))
    assert row["case"] == event
    assert_close(row["rr"], RATIO)
    assert TRIAL.assign(y=spelt(event, censoring)).epi.risk("y")["case"].item() == event


def test_censoring_may_still_be_named_as_the_case_and_is_an_exposure_as_before():
    frame = TRIAL.assign(y=spelt("not censored", "censored"), ill=EVENT)
    assert frame.epi.risk("y", case="censored")["case"].item() == "censored"
    assert frame.epi.relative_risk("y", "ill")["reference"].item() == "not censored"
    assert at_5(spelt("relapsed", "not relapsed"))["case"] == "relapsed"


@pytest.mark.parametrize("name", ["CNSR", "OS_CNSR", "censored", "isCensored", "censor", "cens"])
def test_a_column_named_for_censoring_is_not_reversed_but_warns(name):
    with pytest.warns(EpiWarning, match="may mean censored.*use case=0.*with case=1"):
        row = at_5(1 - EVENT, name)
    assert (row["case"], notes(row)[0]) == ("1", Note.MAY_MEAN_CENSORED)
    assert_close(at_5(1 - EVENT, name, case=0)["rr"], RATIO)
    assert Note.MAY_MEAN_CENSORED not in notes(at_5(1 - EVENT, name, case=1))


@pytest.mark.parametrize("name", ["census", "license", "uncensored", "not_censored", "cens"])
def test_a_similar_name_over_true_events_does_not_warn(name):
    assert_close(at_5(EVENT, name)["rr"], RATIO)


def test_the_advice_on_censoring_is_in_the_columns_own_words_and_reaches_counts():
    frame = TRIAL.assign(censor=spelt("No", "Yes"), ill=spelt("yes", "no"), dx=spelt("flu", "cold"))
    with pytest.warns(EpiWarning, match="In 'censor', 'Yes' was.*use case='No'"):
        result = frame.epi.relative_risk("x", ["censor", "ill", "dx"], case="flu")
    assert result["note"].str.contains("censored").tolist() == [True, False, False]
    with pytest.warns(EpiWarning, match="use case='not event-free'"):
        at_5(spelt("not event-free", "event-free"))


@pytest.mark.parametrize(("share", "warns"), [(0.89, False), (0.91, True)])
def test_a_column_called_censor_holds_events_if_their_follow_up_is_clearly_shorter(
    share, warns, recwarn
):
    frame = pd.DataFrame({"censor": [1, 1, 0, 0], "t": [share, share, 1, 1]})
    assert (frame.epi.rate("censor", time="t")["note"].item() != "") == warns
    assert len(recwarn) == warns


CALLS_WITH_TIME = {
    "risk_at": lambda frame: frame.epi.risk_at("x", "y", time="t", at=2),
    "rate": lambda frame: frame.epi.rate("y", time="t"),
    "rate_ratio": lambda frame: frame.epi.rate_ratio("x", "y", time="t"),
    "poisson_regression": lambda frame: frame.epi.poisson_regression("x", "y", time="t"),
}


@pytest.mark.parametrize("call", CALLS_WITH_TIME)
@pytest.mark.parametrize(
    ("timed", "filler", "message", "note"),
    [
        (1, np.nan, "blank for 4 of the 4 non-cases.*time to the event", Note.NON_CASES_LACK_TIME),
        (1, 0, "blank or 0 for 4 of the 4 non-cases", Note.NON_CASES_LACK_TIME),
        (0, np.nan, "blank for 4 of the 4 cases.*time to censoring", Note.CASES_LACK_TIME),
    ],
)
def test_follow_up_that_only_one_side_has(call, timed, filler, message, note):
    frame = TRIAL.assign(y=EVENT, t=TRIAL["t"].where(timed == EVENT, filler))
    with pytest.warns(EpiWarning, match=message):
        assert note in notes(CALLS_WITH_TIME[call](frame).iloc[0])


@pytest.mark.parametrize(
    ("blank_non_cases", "blank_cases", "warns"),
    [(6, 0, True), (5, 0, False), (8, 8, False), (0, 5, False), (1, 7, True)],
)
def test_follow_up_may_be_missing_for_up_to_half_more_of_one_side(
    blank_non_cases, blank_cases, warns, recwarn
):
    is_blank = np.append(np.arange(10) < blank_non_cases, np.arange(10) < blank_cases)
    frame = pd.DataFrame({"y": np.repeat([0, 1], 10), "t": np.where(is_blank, np.nan, 2)})
    assert ("follow-up" in frame.epi.rate("y", time="t")["note"].item()) == warns
    assert len(recwarn) == warns


@pytest.mark.parametrize("y", [[0, 1, 1], [1, 0, 0]])
def test_one_persons_blank_follow_up_is_an_ordinary_missing_value(y):
    assert (
        "follow-up"
        not in pd.DataFrame({"y": y, "t": [None, 1, 2]}).epi.rate("y", time="t")["note"][0]
    )


def test_outcomes_with_the_same_values_keep_their_own_competing_events():
    frame = TRIAL.assign(a=spelt("relapse", "death"), b=spelt("relapse", "death"))
    options = {"time": "t", "at": 5, "case": "relapse", "competing": {"b": "death"}}
    result = frame.epi.risk_at("x", ["a", "b"], **options)
    assert result["competing"].tolist() == ["", "death"]
    assert result["note"].str.contains("counted as censoring").tolist() == [True, False]


@pytest.mark.parametrize("other", ["death", "Transplant; other", "2"])
def test_a_status_that_is_taken_as_censoring_is_named(other):
    status = spelt("relapse", other)
    named = other.replace(";", ",")
    assert f"{named} counted as censoring (see competing=)" in notes(at_5(status, case="relapse"))
    for competing in [], other:
        assert "censoring" not in at_5(status, case="relapse", competing=competing)["note"]


@pytest.mark.parametrize(
    "other", ["censored", "alive", "0", "None", "No relapse", "disease-free", "Lost to follow-up"]
)
def test_a_word_for_no_event_needs_no_note(other):
    row = at_5(spelt("relapse", other), case="relapse")
    assert "censoring" not in row["note"]
    assert_close(row["rr"], RATIO)


@pytest.mark.parametrize("slip", ["relapse.", "rélapse", "[relapse]", "death."])
def test_a_non_case_that_is_spelt_almost_like_an_event_is_named(slip):
    status = [slip, *spelt("relapse", "censored")[1:-1], "death"]
    with pytest.warns(EpiWarning, match="spelt almost like one"):
        row = at_5(status, case="relapse", competing="death")
    assert f"{slip} counted as a non-case, though spelt like an event" in notes(row)


@pytest.mark.parametrize(("case", "other"), [("ER+", "ER"), ("I21.0", "I21"), ("1.5", "15")])
def test_labels_that_differ_in_more_are_different(case, other):
    assert TRIAL.assign(y=spelt(case, other)).epi.risk("y", case=case)["note"].item() == ""


STUDY = TRIAL.assign(y=spelt("Case", "Control"), z=[0, 1] * 4)


@pytest.mark.parametrize(
    ("call", "options"),
    [
        ("relative_risk", {}),
        ("relative_risk", {"covariates": "z"}),
        ("risk_difference", {}),
        ("attributable_fraction", {}),
        ("stratified", {"strata": "z"}),
        ("poisson_regression", {}),
        ("rate_ratio", {"time": "t"}),
    ],
)
def test_a_case_control_study_gives_no_risks(call, options):
    with pytest.warns(EpiWarning, match="case-control study gives no risks.*odds_ratio") as caught:
        result = getattr(STUDY.epi, call)("x", "y", case="case", **options)
    assert len(caught) == 1
    assert Note.CASE_CONTROL in notes(result.iloc[0])


@pytest.mark.parametrize(
    ("name", "values", "case"),
    [
        ("dx", spelt("MI", "healthy controls"), "MI"),
        ("group", spelt("patient", "control"), "patient"),
        ("case_control", EVENT, None),
        ("y", spelt("case", "control"), "control"),
    ],
)
def test_other_ways_to_write_cases_and_controls(name, values, case):
    with pytest.warns(EpiWarning, match="case-control"):
        TRIAL.assign(**{name: values}).epi.risk(name, case=case)


def test_an_odds_ratio_and_other_kinds_of_control_do_not_warn():
    assert_close(STUDY.epi.odds_ratio("x", "y", case="case")["odds_ratio"], 1 / 9)
    pairs = ("Poor control", "Good control"), ("control", "no control"), ("treated", "control")
    for case, other in (*pairs, ("case", "well")):
        assert TRIAL.assign(y=spelt(case, other)).epi.risk("y", case=case)["note"].item() == ""


def test_the_doubts_reach_a_table(snapshot):
    frame = TRIAL.assign(CNSR=1 - EVENT, y=spelt("case", "control"), z=spelt("relapse", "death"))
    frame = frame.assign(patient_id=[1, 2, 3, 4] * 2, t=frame["t"].mask(frame["t"] != 1))
    frame.loc[6, "t"] = 3
    with pytest.warns(EpiWarning):
        result = frame.epi.risk_at(
            "x", ["CNSR", "y", "z"], time="t", at=1, case={"y": "case", "z": "relapse"}
        )
    assert word_report(result) + "\n" == snapshot(extension_class=Text)


DAYS = TRIAL.assign(t=pd.to_timedelta(TRIAL["t"], unit="D"), y=EVENT)


@pytest.mark.parametrize(
    "at", ["2,5", "6m", "6 M", "P6M", "1,5 days", "2 5 days", "1e3", np.timedelta64(6, "M")]
)
def test_a_time_that_could_be_read_in_two_ways_is_refused(at):
    with pytest.raises(EpiError, match="Give a number.*unambiguous unit"):
        DAYS.epi.risk_at("x", "y", time="t", at=at)


@pytest.mark.parametrize(
    "at", ["5 days", "5D", "120h", "119h60m", "7,200 min", "4 days 24:00:00", "P5D"]
)
def test_a_time_with_a_clear_unit_is_read(at):
    row = DAYS.epi.risk_at("x", "y", time="t", at=at).iloc[0]
    assert_close(row[["at", "rr"]], [5 / 365.25, RATIO])


@pytest.mark.parametrize("time", [0.1, 0.7, 1 / 12, 4.3])
@pytest.mark.parametrize("stored_as", ["float32", "Float32", "float64"])
def test_an_event_in_single_precision_happens_at_its_time(time, stored_as):
    times = pd.Series(np.float32([time, time] * 2)).astype(stored_as)
    frame = pd.DataFrame({"x": [1, 1, 0, 0], "y": [1, 0, 1, 0], "t": times})
    for at in time, np.float32(time):
        assert frame.epi.risk_at("x", "y", time="t", at=at)["risk_exposed"].item() == 0.5


def test_an_event_just_after_a_time_is_still_after_it():
    frame = pd.DataFrame({"x": [1, 1, 0, 0], "y": [1, 0, 1, 0], "t": [0.1 + 1e-9, 1] * 2})
    assert frame.epi.risk_at("x", "y", time="t", at=0.1)["risk_exposed"].item() == 0
    exact = frame.assign(t=[0.7, 1] * 2).epi.risk_at("x", "y", time="t", at=np.float32(0.7))
    assert exact[["at", "risk_exposed"]].iloc[0].tolist() == [0.7, 0.5]
