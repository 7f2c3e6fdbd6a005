"""A result says the same of itself whatever was done to a column, or else it is refused."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epiaccessor
from epiaccessor import EpiError, Survey, read_linelist
from epiaccessor.inputs.values.spelling import as_text
from epiaccessor.notes import Note
from epiaccessor.reporting.methods import section
from epiaccessor.reporting.paper.contents import ReportContents
from epiaccessor.reporting.vocabulary import Choices
from epiaccessor.results import methods, procedures
from epiaccessor.results.bibliography import WORKS
from epiaccessor.results.words import BY_CODE, Method, Procedure
from tests.helpers import people, undeclared
from tests.kinds import COHORT, DESCRIPTIONS, DESIGN, SINGLE, STROKE, TRIAL, result_of
from tests.reporting.test_declared_results import displays
from tests.reporting.test_saved_results import SAVED
from tests.shown import Text, table_text, without_years, word_report
from tests.test_docs import PAGES, ROOT

DECLARED = [*vars(methods).values(), *methods.WEIGHTED.values(), *vars(procedures).values()]
METHODS = [each for each in DECLARED if isinstance(each, Method)]
PROCEDURES = [each for each in DECLARED if isinstance(each, Procedure)]
PHRASES = {each.phrase.partition(",")[0] for each in METHODS} - {""}
PHRASES |= {without_years(each.name) for each in PROCEDURES}
PHRASES |= {"weighted by", "weighting by", "clustering by"}
# The text of these is shown as it stands, so that a user can rename what they label.
LABELS = re.compile(
    "outcome|case|exposure.*|level|reference|stratum|subgroup.*|modifier.*|group|variable"
    "|sex|region|dose|s"
)


def statements(result):
    """The whole table with its marks and footnotes, the methods, and any sentences."""
    table = ReportContents("table", Choices()).table_of(result)
    said = [table.sheet.title, table.sheet.grid(), table.sheet.notes]
    said.append(section.write([("", table.shown)]).paragraphs)
    if table.shown.models:
        said.append(result.epi.interpret().tolist())
    return said


def named_methods(result):
    text = " ".join(statements(result)[3])
    return {phrase for phrase in PHRASES if phrase in text}


def own_columns(kind):
    return list(undeclared(result_of(kind)))


@pytest.mark.parametrize("kind", [*SINGLE, *DESCRIPTIONS])
def test_dropping_any_column_gives_the_same_statements_or_a_refusal_that_names_it(kind):
    result = result_of(kind)
    usual = statements(result)
    for name in own_columns(kind):
        try:
            assert statements(result.drop(columns=name)) == usual, name
        except EpiError as error:
            assert repr(name) in str(error)  # noqa: PT017


@pytest.mark.parametrize("kind", [*SINGLE, *DESCRIPTIONS])
def test_dropping_the_epi_column_names_no_method_that_was_not_used(kind):
    with suppress(EpiError):
        bare = named_methods(undeclared(result_of(kind)))
        if kind.endswith("_subgroups"):  # The methods then say that it had one test or the other.
            either = procedures.WALD_OF_SUBGROUPS, procedures.STEPWISE, procedures.GART
            bare -= {without_years(test.name) for test in either}
        assert bare <= named_methods(result_of(kind))


@pytest.mark.parametrize("kind", [*SINGLE, *DESCRIPTIONS])
@settings(max_examples=12)
@given(data=st.data())
def test_overwriting_any_column_gives_the_same_statements_or_a_refusal(kind, data):
    result = result_of(kind)
    name = data.draw(st.sampled_from(own_columns(kind)))
    value = data.draw(st.sampled_from(["checked", "", "score interval", None, 0, 0.5, 7]))
    is_a_figure = result[name].dtype.kind in "if" and name != "confidence"
    changed = result.assign(**{name: value})
    if name.startswith("p_"):  # A row that had no test must not be given one.
        changed[name] = changed[name].where(result[name].notna())
    try:
        said = statements(changed)
    except EpiError:
        return
    if is_a_figure or LABELS.fullmatch(name):
        # The new figure or label is shown, but it cannot change how the estimate was made.
        # A small p-value adds a caution, with the name of its test.
        caution = {procedures.COCHRAN_Q.name} if name == "p_homogeneity" else set()
        assert named_methods(changed) <= named_methods(result) | caution
    else:
        assert said == statements(result)


THIN = epiaccessor.relative_risk_from_counts(2, 16, 4, 24)
COMPETING = epiaccessor.datasets.cohort().epi.risk_at("treated", "status", at=5, **STROKE)


@pytest.mark.parametrize(
    "change", [lambda x: x.assign(note="checked"), lambda x: x.drop(columns="note")]
)
def test_a_note_that_was_changed_leaves_the_true_methods(change):
    text = " ".join(statements(change(THIN))[3])
    assert re.search("Laud.*Fisher", text)
    assert not re.search("Katz|Pearson", text)


def test_a_users_own_note_is_passed_on_but_is_no_caution():
    checked = THIN.assign(note="checked")
    assert checked.epi.summary()["Note"][0] == "score interval; exact test; checked"
    assert checked.epi.tidy()["note"][0] == "score interval; exact test; checked"
    assert "checked" not in str(statements(checked)).lower()


def test_competing_events_outlast_their_column_and_need_their_cell():
    assert "Aalen" in " ".join(table_text(COMPETING.drop(columns="competing"))[1])
    later = ["weighted", "ratio_with_model", "non_inferior"]
    later += ["separated_pairs", "odds_in_clusters", "subgroups_of_odds"]
    by_name = COHORT.epi.risk_difference("smoker", "died", ci="mn")
    for result in COMPETING, by_name, *map(result_of, later):
        for bare in undeclared(result), pd.concat([undeclared(result), result_of("levels")]):
            with pytest.raises(EpiError, match="lacks its last column"):
                bare.epi.table()


def test_an_earlier_result_may_have_a_users_column_with_a_later_name():
    saved = read_linelist(SAVED / "0.2.0" / "screen.csv")
    assert saved.assign(p_adjusted=0.5).epi.interpret().equals(saved.epi.interpret())


def test_a_cell_that_was_overwritten_is_refused():
    with pytest.raises(EpiError, match="'epi_relative_risk', which was edited"):
        THIN.assign(epi_relative_risk="checked").epi.table()


@pytest.mark.parametrize(("kind", "name"), [("thin", "note"), ("competing", "competing")])
def test_a_result_of_format_3_needs_the_columns_that_say_how_it_was_made(kind, name):
    with pytest.raises(EpiError, match=f"lacks '{name}'"):
        read_linelist(SAVED / "0.3.0" / f"{kind}.csv").drop(columns=name).epi.table()


def test_an_estimate_may_be_left_out_whole_and_a_group_renamed():
    result = result_of("levels")
    crude = result.drop(columns=result.filter(regex="_mh|poisson|homog|confound").columns)
    assert "Mantel" not in str(statements(crude))
    renamed = result_of("groups").rename(columns={"sex": "Gender"})
    assert renamed.epi.interpret()[0].startswith("In the group Gender: female")


KEYS = ["outcome", "exposure", "level", "reference"]


@pytest.mark.parametrize("size", [None, 150], ids=["of two sizes", "of one size"])
@pytest.mark.parametrize("only_the_estimate", [False, True])
def test_a_merge_of_different_people_is_refused(size, only_the_estimate):
    young, old = (
        part.sample(size or len(part), random_state=0)
        for _, part in TRIAL.groupby("age", observed=True)
    )
    ratio = young.epi.relative_risk("treatment", "died")
    for others, is_refused in (old, True), (young, False):
        difference = others.epi.risk_difference("treatment", "died")
        if only_the_estimate:
            difference = difference[[*KEYS, *difference.filter(regex="^(rd|nnt|epi_)")]]
        merged = ratio.merge(difference, on=KEYS, suffixes=("", "_old"))
        if is_refused:
            with pytest.raises(EpiError, match="different people merged"):
                merged.epi.table()
        else:
            assert "RD" in " ".join(table_text(merged.round(3))[1])


def test_a_merge_of_clustered_results_of_different_people_is_refused():
    ratio = COHORT[:450].epi.relative_risk("smoker", "died", cluster="home")
    for other in COHORT[450:], COHORT[500:]:
        difference = other.epi.risk_difference("smoker", "died", cluster="home")
        with pytest.raises(EpiError, match="different people merged"):
            ratio.merge(difference, on=KEYS, suffixes=("", "_old")).epi.table()


HALVES = COHORT[:450], COHORT[450:]


def sections(result):
    """The estimates that stand under each heading that names an analysis."""
    found = {}
    for label, *cells in table_text(result)[0]:
        if label.startswith("Analysis"):
            under = found.setdefault(label.partition(" · ")[0], set())
        under.update(cell for cell in cells if "(" in cell and "/" not in cell)
    return sorted(map(sorted, found.values()))


@settings(max_examples=15)
@given(st.permutations(range(8)))
@pytest.mark.parametrize(
    "call",
    [
        lambda x: x.epi.risk(["died", "stroke"], by="sex"),
        lambda x: x.epi.relative_risk(["smoker", "sex"], ["died", "stroke"], reference="male"),
    ],
)
def test_frames_of_one_size_stay_apart_in_any_order(call, order):
    parts = list(map(call, HALVES))
    alone = [x.epi.summary().filter(like="95% CI").iloc[:, 0].tolist() for x in parts]
    assert sections(pd.concat(parts).iloc[list(order)]) == sorted(map(sorted, alone))


def test_results_of_one_frame_stay_together():
    singly = [COHORT.epi.relative_risk(x, "died") for x in ("smoker", "dose", "stroke")]
    assert "Analysis" not in str(table_text(pd.concat(singly)))
    described = [COHORT.epi.table_one(x, by="smoker") for x in ("age", "sex")]
    assert "Analysis" not in str(table_text(pd.concat(described)))


def test_two_descriptions_of_one_size_each_have_their_columns():
    parts = [half.epi.table_one(["age", "smoker"]) for half in HALVES]
    rows, headings = table_text(pd.concat(parts).sort_values("variable", kind="stable"))
    assert {"Analysis 1", "Analysis 2"} <= set(headings)
    for column, part in enumerate(parts, 1):
        assert [row[column] for row in rows] == [row[1] for row in table_text(part)[0]]


def test_a_plain_and_a_weighted_description_are_each_described_truly():
    parts = [COHORT.epi.table_one("age", median="age", survey=x) for x in (None, DESIGN)]
    notes = " ".join(table_text(pd.concat(parts))[1])
    assert "Analysis 2: Counts are unweighted, and all other figures are weighted by w." in notes
    assert "Unweighted quartiles are interpolated" in statements(pd.concat(parts))[3][0]


def test_a_result_through_stata(tmp_path):
    alive = TRIAL.assign(y=np.where(TRIAL["died"], "dead", "alive"))
    result = alive.epi.relative_risk("treatment", "y", case="alive")
    with pytest.warns(pd.errors.InvalidColumnName):
        result.to_stata(tmp_path / "result.dta", write_index=False)
    assert displays(pd.read_stata(tmp_path / "result.dta")) == displays(result)


def with_20_covariates(comma=""):
    random = np.random.RandomState(0)
    names = [f"baseline_measure{comma}_{i}" for i in range(20)]
    frame = COHORT.assign(**{name: random.randint(0, 3 + i, 900) for i, name in enumerate(names)})
    renamed = {"w": "examination_weight", "clinic": "sampling_unit", "district": "design_stratum"}
    frame = frame.assign(district=frame["clinic"] % 2).rename(columns=renamed)
    return frame, {"covariates": names, "survey": Survey(*renamed.values())}


@pytest.mark.filterwarnings("ignore::pandas.errors.InvalidColumnName")
@pytest.mark.parametrize(
    ("call", "options"),
    [
        ("poisson_regression", {"time": "years"}),
        ("relative_risk", {"by": "sex"}),
        ("risk_difference", {"by": "sex", "confidence": 0.9}),
        ("standardized", {}),
        ("trend", {}),
        ("subgroups", {"subgroups": "sex"}),
        ("interaction", {"modifier": "stroke"}),
    ],
)
def test_a_cell_fits_stata_with_20_covariates_and_a_survey(call, options, tmp_path):
    frame, model = with_20_covariates()
    exposure = "smoker" if call == "interaction" else "dose"
    result = getattr(frame.epi, call)(exposure, "died", **model, **options)
    assert result[f"epi_{call}"].str.len().max() < 245
    text = " ".join(statements(result)[3])
    assert all(
        name in text for name in [*model["covariates"], *filter(None, model["survey"].columns)]
    )
    cells = result[[f"epi_{call}"]]
    cells.to_stata(tmp_path / "result.dta", write_index=False)
    assert pd.read_stata(tmp_path / "result.dta").iloc[:, 0].tolist() == cells.iloc[:, 0].tolist()


@pytest.mark.parametrize("comma", ["", ", kg"])
def test_names_that_a_long_cell_leaves_to_other_columns_are_checked(comma):
    frame, model = with_20_covariates(comma)
    exposures = model["covariates"][:2]
    result = frame.epi.poisson_regression(exposures, "died", **model)
    assert '"seal"' in result["epi_poisson_regression"][0]
    sentences = result.epi.interpret()
    assert result.iloc[[-1]].epi.interpret().equals(sentences.iloc[[-1]])
    assert exposures[1] in result.assign(exposure="renamed").epi.interpret()[0]
    for name in "adjusted_for", "weighted_by", "clustered_by", "sampled_within":
        for changed in result.drop(columns=name), result.assign(**{name: "age"}):
            with pytest.raises(EpiError, match=name):
                changed.epi.table()


@given(st.text(min_size=1).filter(str.strip), st.sampled_from(['#"};=,%d', ',"row":"', "é 1"]))
@settings(max_examples=15)
def test_any_name_or_value_survives_its_cell(name, value):
    name = f"z{name}{value}"
    frame = COHORT[:90].assign(**{name: COHORT["age"][:90]})
    frame["status"] = np.select([frame["died"] == 1, frame["stroke"] == 1], ["ill", value], "well")
    options = {"time": "years", "at": 50, "case": "ill", "competing": value, "covariates": name}
    result = frame.epi.risk_at("smoker", "status", **options)
    without = result.drop(columns=["competing", "note"])
    assert displays(without) == displays(result)
    assert set(without.epi.tidy()["adjusted_for"]) == {"", as_text(name)}


@pytest.mark.parametrize("options", [{}, {"strata": "s"}, {"covariates": "s"}])
def test_the_rows_of_a_screen_share_a_few_cells(options):
    random = np.random.RandomState(0)
    frame = pd.DataFrame(random.rand(2000, 300) < 0.3).add_prefix("x")
    frame = frame.assign(y=random.rand(2000) < 0.2, s=random.rand(2000) < 0.5)
    result = frame.epi.relative_risk(list(frame)[:300], "y", **options)
    assert result["epi_relative_risk"].nunique() < 15


def test_the_numbers_and_codes_that_saved_results_rely_on(snapshot):
    """A line may be added here, but none may be changed or removed."""
    lines = [f"{note.number}: {note.name}" for note in Note]
    lines += [f"{code}: {procedure.name}" for code, procedure in BY_CODE.items()]
    assert len({note.number for note in Note}) == len(Note)
    assert {len(code) for code in BY_CODE} == {2}
    assert "\n".join(lines) + "\n" == snapshot(extension_class=Text)


def test_every_declared_reference_has_the_entry_of_the_bibliography():
    bibliography = PAGES[ROOT / "docs" / "bibliography.md"].replace("*", "")
    cited = {work for each in (*METHODS, *PROCEDURES) for work in each.references}
    assert len(cited) > 25
    assert cited <= set(WORKS)
    for work, entry in WORKS.items():
        author, year = re.match(r"(\w+).*(\(\d{4}\))", work).groups()
        assert re.match(f"{author} [^(]*{re.escape(year)}", entry)
        assert f"\n- {entry}\n" in bibliography


def test_the_methods_name_each_adaptation_of_a_population_fraction(snapshot):
    def methods_of(*tables):
        strata = "s" if len(tables) > 1 else None
        result = people(*tables).epi.attributable_fraction("x", "y", strata=strata)
        return word_report(result).split("Methods\n")[1]

    texts = [
        methods_of((30, 200, 1, 20), (12, 100, 20, 400)),  # lopsided
        methods_of((4, 5, 20, 400)),  # a share that is far from certain
        methods_of((30, 200, 10, 200), (12, 100, 20, 400)),
    ]
    assert ["an adaptation by epiaccessor" in text for text in texts] == [True, True, False]
    assert "\n\n".join(texts) + "\n" == snapshot(extension_class=Text)
