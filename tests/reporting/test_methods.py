"""A paper's methods say each thing once, and leave out nothing. The data is simulated."""

import re
from functools import cache

import docx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epiaccessor import EpiError, combine, report
from epiaccessor.datasets import cohort
from epiaccessor.notes import ON_DISAGREEMENT, Note, declaration, for_a_paper
from epiaccessor.reporting.methods import section
from epiaccessor.reporting.paper.contents import ReportContents
from epiaccessor.reporting.paper.sheet import Aside
from epiaccessor.reporting.vocabulary import Choices
from epiaccessor.results.declaration import Kind
from epiaccessor.results.reader import read
from tests.helpers import people
from tests.kinds import COHORT, DESCRIPTIONS, DESIGN, KINDS, SINGLE, STROKE, result_of
from tests.reporting.test_own_facts import METHODS, PROCEDURES
from tests.shown import Text, without_years, word_report

FIRST = ["sex", "age"]
SECOND = [*FIRST, "region", "district"]
THIRD = [*SECOND, "years", "stroke"]


def laid_out(result, columns=None):
    return ReportContents("table", Choices(), columns).table_of(result)


def methods_of(parts):
    displays = [(name, laid_out(result).shown) for name, result in parts.items()]
    return " ".join(section.write(displays).paragraphs)


def footnotes_of(result):
    sheet = laid_out(result).sheet
    return " ".join([*sheet.marks(), *sheet.notes])


def fitted(covariates, call="poisson_regression", frame=COHORT, exposure="smoker", **options):
    analyse = getattr(frame.epi, call)
    return analyse(exposure, "died", covariates=covariates, categorical="district", **options)


@cache
def sensitivity():
    analyses = {
        "Main": fitted(THIRD),
        "Standardisation": fitted(THIRD, "standardized"),
        "IPW": fitted(THIRD, "propensity_weighted"),
        "Overlap weights": fitted(THIRD, "propensity_weighted", target="overlap"),
        "Under 60": fitted(THIRD, frame=COHORT.query("age < 60")),
        "With the dose": fitted([*THIRD, "dose"]),
    }
    return combine(analyses, into="rows")


@cache
def cohort_paper():
    nested = {"Crude": None, "Model 1": FIRST, "Model 2": SECOND, "Model 3": THIRD}
    dose = [fitted(THIRD, call, exposure="dose") for call in ("poisson_regression", "trend")]
    return {
        "Table 1": COHORT.epi.table_one(THIRD, by="smoker", categorical="district"),
        "Table 2": combine({name: fitted(covariates) for name, covariates in nested.items()}),
        "Table 3": pd.concat(dose),
        "Table 4": sensitivity(),
        "Table 5": COHORT.epi.balance("smoker", covariates=THIRD, categorical="district"),
        "Table 6": fitted(THIRD, "subgroups", subgroups=["sex", "stroke"]),
    }


def test_a_cohort_paper(tmp_path, snapshot):
    report(cohort_paper(), tmp_path / "paper.docx")
    texts = [paragraph.text for paragraph in docx.Document(tmp_path / "paper.docx").paragraphs]
    methods = " ".join(texts[texts.index("Methods") + 1 : texts.index("References")])
    assert len(methods.split()) <= 400
    for once in *THIRD, "Poisson regression", "causal reading", "logistic model of the exposure":
        assert len(re.findall(rf"\b{once}\b", methods)) == 1, once
    text = re.sub(r"epiaccessor [\d.]+\d", "epiaccessor VERSION", "\n".join(texts))
    assert text + "\n" == snapshot(extension_class=Text)


@pytest.mark.parametrize("name", [*KINDS, *DESCRIPTIONS, *(f"Table {n}" for n in range(1, 7))])
def test_footnotes_have_at_most_50_words_besides_covariates_and_marks_of_thin_data(name):
    result = cohort_paper()[name] if name.startswith("Table") else result_of(name)
    sheet = laid_out(result).under("A title")
    notes = [note for note in sheet.notes if isinstance(note, Aside)]
    if name.startswith("Table"):
        notes = [*sheet.marks(), *sheet.notes]
    words = re.findall(r"[^\s,.]+", " ".join(notes))
    besides_covariates = [word for word in words if word not in THIRD]
    assert len(besides_covariates) <= (60 if name == "censored_survey" else 50)


def everything_used(result):
    """Read from a result's own facts each method, procedure and caution of its main estimates."""
    methods, procedures, cautions = set(), set(), set()
    for record in read(result, "table"):
        is_adjusted = any(x.estimator.method.adjusts for x in record.estimates)
        for estimator, _, estimate, p, _ in record.estimates:
            if estimator.is_cross_check or not estimator.is_displayed:
                continue
            is_main = estimator.method.adjusts or not is_adjusted
            used, choice = record.procedures(estimator)
            for row, number in enumerate(choice):
                if pd.notna(estimate.low[row]):
                    methods.add(estimator.method)
                    procedures |= {used[number].interval, *used[number].adaptations}
                shows_p = is_main and estimator.kind not in (Kind.SUBGROUP, Kind.OVERALL)
                if shows_p and p is not None and p[row] >= 0 and estimator.column[:2] != "rd":
                    procedures.add(used[number].test)
        for phrase, rows in record.notes:
            note = declaration(phrase)
            is_of_cross_check = note.concerns == ["poisson"] and "rr_mh" in record.call.columns
            if len(rows) and note.is_caution and not is_of_cross_check:
                cautions.add(phrase.removeprefix("crude: ").removeprefix("adjusted: "))
    if Note.STRATIFIER in cautions:  # which says why no stratum holds both arms
        cautions.discard(Note.NO_SHARED_STRATA)
    # These are about tests that a table may not show.
    return methods, procedures, cautions - ON_DISAGREEMENT - {Note.HOMOGENEITY_UNRELIABLE}


def mentions(text, procedure):
    """A procedure is named, or else is explained. One of our own is always explained."""
    explanation = procedure.explanation.removesuffix(".").lower()
    if procedure.is_ours:
        return f"{explanation} (an adaptation by epiaccessor)" in text
    return without_years(procedure.name).lower() in text or bool(
        explanation and explanation in text
    )


@cache
def table_of(kind):
    return laid_out(result_of(kind))


@settings(max_examples=300)
@given(st.lists(st.sampled_from(list(SINGLE)), min_size=1, max_size=7, unique=True))
def test_nothing_that_was_used_goes_unmentioned_and_no_sentence_is_repeated(kinds):
    paragraphs, references = section.write([(kind, table_of(kind).shown) for kind in kinds])
    cited = " ".join(paragraphs)
    text = re.sub(r" \[[\d,]+\]", "", cited).lower()
    for kind in kinds:
        methods, procedures, cautions = everything_used(result_of(kind))
        for method in methods:
            assert (method.per_step_of or method).phrase.lower() in text, (kind, method.name)
            assert all(sentence.lower() in text for sentence in method.assumptions)
        assert [x.name for x in procedures if not mentions(text, x)] == [], kind
        marks = " ".join(table_of(kind).sheet.marks()).lower()
        assert [x for x in cautions if for_a_paper(x).lower() not in marks] == [], kind

    sentences = re.split(r"(?<=\.) (?=[A-Z])", cited)
    assert len(sentences) == len(set(sentences))
    numbers = re.findall(r"\d+", " ".join(re.findall(r" \[[\d,]+\]", cited)))
    assert list(dict.fromkeys(map(int, numbers))) == list(range(1, len(references) + 1))


@pytest.mark.parametrize("kind", SINGLE)
def test_no_work_is_cited_for_something_that_was_not_used(kind):
    result = result_of(kind)
    declared = set()
    for record in read(result, "table"):
        for estimates in record.estimates:
            declared.add(estimates.estimator.method)
            for used in record.procedures(estimates.estimator)[0]:
                declared |= {*used[:3], *used.adaptations}
        declared |= {record.call.under_censoring(True), record.call.under_censoring(False)}
    needless = {work for each in (*METHODS, *PROCEDURES) for work in each.references}
    needless -= {work for each in declared - {None} for work in each.references}
    needless -= {"Wilson (1927)"}  # An adjusted risk's interval is worked out when it is shown.
    listed = " ".join(section.write([("", table_of(kind).shown)]).references)
    for work in needless:
        author, year = re.match(r"(\w+).*(\(\d{4}\))", work).groups()
        assert not re.search(rf"(^|\. ){author} [^(]*{re.escape(year)}", listed), work


@pytest.mark.parametrize(
    ("parts", "said"),
    [
        ({"A": THIRD, "B": THIRD}, ["Adjusted by Poisson regression for sex, age, region,"]),
        (
            {"Main": SECOND, "No region": ["sex", "age", "district"]},
            ['The analysis "No region" adjusted for the same variables, without region.'],
        ),
        (
            {"Main": FIRST, "Other": ["region", "years"]},
            ['The analysis "Other" adjusted for region and years.'],
        ),
        ({"Main": FIRST, "Raw": None}, ['The analysis "Raw" is unadjusted.']),
    ],
)
def test_a_stack_says_how_each_analysis_differs_in_its_covariates(parts, said):
    stack = combine({name: fitted(covariates) for name, covariates in parts.items()}, into="rows")
    assert [text for text in said if text not in footnotes_of(stack)] == []


def test_a_covariate_that_enters_in_another_way_makes_another_set():
    as_codes = COHORT.epi.poisson_regression("smoker", "died", covariates=SECOND)
    text = footnotes_of(combine({"Main": fitted(SECOND), "Linear": as_codes}, into="rows"))
    assert "region and district (categorical)." in text
    assert '"Linear" adjusted for sex, age, region and district (linear).' in text


def test_a_name_that_two_tables_give_to_different_models_says_which_table():
    first = combine({"Model 1": fitted("sex"), "Model 2": fitted(FIRST)})
    second = combine({"Model 1": fitted("region"), "Model 2": fitted(FIRST)})
    text = methods_of({"Table 2": first, "Table 3": second})
    assert "Model 1 in Table 2 adjusted for sex. Model 2 added age." in text
    assert "Model 1 in Table 3 adjusted for region." in text


def test_each_way_to_allow_for_censoring_names_its_part():
    def at(competing):
        return cohort().epi.risk_at("treated", "status", at=5, **STROKE | {"competing": competing})

    stack = combine({"Main": at("died"), "Deaths censored": at([])}, into="rows")
    assert "Main: risks are Aalen-Johansen estimates" in footnotes_of(stack)
    assert "Deaths censored: risks are 1 minus the Kaplan-Meier" in footnotes_of(stack)
    text = methods_of({"Table 2": at("died"), "Table 3": stack})
    assert 'For Table 2 and "Main", risks are Aalen-Johansen' in text
    assert 'For "Deaths censored", risks are 1 minus the Kaplan-Meier' in text


def test_a_design_is_claimed_only_for_the_analyses_that_had_it():
    analyses = {"Main": fitted(FIRST), "Homes": fitted(FIRST, cluster="home")}
    stack = combine(analyses | {"Survey": fitted(FIRST, survey=DESIGN)}, into="rows")
    assert "Homes: estimates allow for clustering by home. Survey: " in footnotes_of(stack)
    text = methods_of({"Table 2": stack})
    assert 'For "Homes", the analysis allows for clustering by home.' in text
    assert "Main" not in text


def test_a_cross_check_whose_interval_alone_differs_gets_one_sentence_in_each_place():
    result = people((5, 22, 2, 141), (69, 88, 24, 32)).epi.relative_risk("x", "y", strata="s")
    footnotes, _, methods = word_report(result).partition("Methods\n")
    assert footnotes.count("Poisson") == 1
    assert "Only one of the Mantel-Haenszel and Poisson intervals includes 1." in footnotes
    assert "a similar ratio, although only one of the two intervals included 1." in methods


def test_the_author_can_leave_out_the_methods_or_give_their_own():
    result = result_of("regression")
    assert "Methods" not in word_report(result, methods=False)
    own = word_report(result, methods="We counted.\n\nThen we *divided*.")
    assert own.endswith("\nMethods\nWe counted.\nThen we *divided*.")
    with pytest.raises(EpiError, match="methods=.* must be True, False or your own text"):
        word_report(result, methods=["We counted."])
