"""A row is left out only if it shows that it is no record."""

import pytest
from pandas.testing import assert_frame_equal

from epiaccessor import EpiWarning

HEAD, BODY = "name,food,ill\n", "Ash,1,1\nElm,1,1\nOak,0,1\nYew,1,0\nFir,0,0\n"
NUMBERED = "id,food,ill\n" + "".join(f"{i},{i % 2},{int(i % 3 == 0)}\n" for i in range(1, 31))


def test_a_two_by_two_table_whose_last_cell_is_the_sum_of_the_others(load):
    frame = load("x,y,n\nyes,yes,15\nyes,no,35\nno,yes,10\nno,no,60\n")
    rr = frame.epi.relative_risk("x", "y", weights="n")["rr"][0]
    assert rr == pytest.approx((15 / 50) / (10 / 70))


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("Your name,Did you eat it?,Were you ill?\n", ""),
        ("Name,Food eaten,Illness\n", ""),
        (",portions,\n", ""),
        ("-,portions,-\n", ""),
        ("#name,#food,#ill+case\n", ""),
        ('Name,Food,Ill\n"{""ImportId"":1}","{""ImportId"":2}","{""ImportId"":3}"\n', ""),
        *(("", f"{x},3,3\n") for x in ("TOTAL (n=5)", "Total cases", "Totale", "", "Subtotal B")),
        *(("", f"{x}\n") for x in ("Mean,0.6,0.6", "Count,5,5", "%,60,60", "Average,0.6,0.6")),
        ("", "Total,3,3\nAttack rate,60%,60%\nPer 100 guests,60,60\n"),
        ("", "All guests,3,3\n\n* Asked by phone\nSource: clinic, lab, mail, phone\n"),
        *(("", f"{x}\n") for x in ("Collected on 1 May,,", "(5 rows)", "Total: 5", "Total,,")),
    ],
)
def test_rows_that_are_not_people_are_left_out_with_a_warning_unless_as_is(load, above, below):
    content = HEAD + above + BODY + below
    with pytest.warns(EpiWarning, match="Left out.*not people.*as_is=True"):
        assert_frame_equal(load(content), load(HEAD + BODY))
    assert len(load(content, as_is=True)) == len(list(filter(None, content.splitlines()))) - 1


@pytest.mark.parametrize("last", ["465,15,10", ",15,", "Max,1,1", "End of list,,"])
def test_values_that_no_record_of_a_long_list_could_hold(load, last):
    with pytest.warns(EpiWarning, match="Left out 1 row"):
        assert_frame_equal(load(NUMBERED + last), load(NUMBERED))


@pytest.mark.parametrize("last", ["31,15,1", "31,9,9", ",1,0", "31,,"])
def test_an_odd_last_record_of_a_long_list_is_kept(load, last):
    assert len(load(NUMBERED + last)) == 31


@pytest.mark.parametrize(
    "last",
    [
        *("Total knee replacement,1,0", "Box,3,1", "Box,9,9", "Box,,", "Box,3,3", ",2,2"),
        *("Mary Ann Smith,,", "Max,1,", "All Saints,0,1", ",,asked again by phone on Monday"),
    ],
)
def test_an_unusual_last_person_is_kept(load, last):
    assert len(load(HEAD + BODY + last)) == 6


@pytest.mark.parametrize(
    "first", ["Box,not done,not done", "Box,not measured,", "Box,refused,lost", "Box,2 cups,mild"]
)
def test_an_unusual_first_person_is_kept(load, first):
    assert len(load(f"{HEAD}{first}\n{BODY}")) == 6


def test_identifiers_that_resemble_headers_or_notes_are_kept(load):
    assert len(load("id,x,y\nP1,pending,lost\nP2,1,0\nP3,0,1\n")) == 3
    assert len(load("id,x\n#1,1\n#2,0\n#3,\n")) == 3
    assert len(load("tag,other\n#flu,#ill\n#cold,#well\n#flu,#well\n#a,#b\n#c,#d\n")) == 5


BANDS = ["young,yes,20,1200", "old,yes,40,800", "young,no,5,3000", "old,no,25,2500"]


@pytest.mark.parametrize(
    "totals",
    [
        {2: "Total,yes,60,2000"},
        {1: "Total,yes,63,2100"},  # with people of unknown age
        {2: "Total,yes,60,2000", 4: "Total,no,30,5500"},
        {0: "All ages,yes,60,2001", 2: "All ages,no,30,5499"},
        {4: "Total,yes,60,2000\nTotal,no,30,5500"},
        {2: "Subtotal A,,60,2000", 4: "Subtotal B,,30,5500\nTotal,,90,7500"},
        {4: "young,Total,25,4200\nold,Total,65,3300"},
    ],
)
def test_labelled_sums_are_left_out_wherever_they_stand(load, totals):
    rows = [x for i, row in enumerate([*BANDS, ""]) for x in (totals.get(i), row) if x]
    with pytest.warns(EpiWarning, match="Left out.*(Total|All ages)"):
        frame = load("\n".join(["age,smokes,deaths,years", *rows]))
    assert_frame_equal(frame, load("\n".join(["age,smokes,deaths,years", *BANDS])))


@pytest.mark.parametrize(
    "rows",
    [
        "Partial,1,10\nPartial,0,40\nTotal,1,20\nTotal,0,30",
        "Radical,1,3\nRadical,0,20\nWedge,1,5\nWedge,0,9\nTotal,1,30\nTotal,0,200",
        "Total,1,61\nPartial,0,45\nSubtotal,1,70\nPartial,1,52\nTotal,0,88\nPartial,0,39",
        "Partial,1,1\nWedge,0,2\nAll lobes,1,3\nPartial,0,4",
        "Poor,1,10\nGood,1,20\nAverage,1,30",
    ],
)
def test_total_may_be_a_kind_of_operation(load, rows):
    assert len(load(f"operation,died,n\n{rows}")) == len(rows.splitlines())


def test_a_lone_total_that_is_no_sum_is_kept_with_a_warning(load):
    with pytest.warns(EpiWarning, match="Kept the row 'Total, 1, 0'.*as_is=True"):
        assert len(load(HEAD + BODY + "Total,1,0")) == 6


def test_as_is_keeps_empty_rows_and_a_repeated_header(load):
    assert len(load(HEAD + BODY + ",,\n\n" + HEAD + BODY, as_is=True)) == 12
