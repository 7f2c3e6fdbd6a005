"""Results survive the ways of a pipeline: JSON, Arrow's types, Parquet, and nights with no rows."""

import io
from functools import cache

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from pandas.testing import assert_frame_equal

import epiaccessor
from epiaccessor import EpiError, read_linelist, report
from epiaccessor.files import write
from tests.helpers import people
from tests.kinds import COHORT, DESIGN, result_of
from tests.shown import Text, summary_text


def through_json(result):
    return pd.read_json(io.StringIO(result.to_json(double_precision=15)))


def test_json_keeps_a_number_needed_and_an_infinite_ratio():
    difference = people((40, 100, 20, 100)).epi.risk_difference("x", "y")
    assert "NNH 5.0 (3.1 to 13.2)" in str(through_json(difference).epi)  # 1 over 0.2 ± 0.124
    ratio = people((8, 508, 0, 500)).epi.relative_risk("x", "y")
    assert "∞ (2.43–∞)" in str(through_json(ratio).epi)


@pytest.mark.parametrize(
    ("kind", "blanked"),
    [
        ("e_value", ["rr"]),
        ("e_value", ["rr_high"]),
        ("e_value", ["rr", "rr_high"]),
        ("e_value", ["rr_mh"]),
        ("e_value", ["rr_mh_high"]),
        ("e_value", ["e_value"]),
        ("regression", ["rr_poisson", "rr_poisson_high"]),
        ("weighted", ["rr_ipw", "rr_ipw_high"]),
        ("difference", ["nnt"]),
        ("difference", ["nnt_low", "nnt_high"]),
    ],
)
def test_a_finite_figure_that_its_user_blanked_does_not_become_infinite(kind, blanked):
    result = result_of(kind)[:1].assign(**dict.fromkeys(blanked, np.nan))
    assert "∞" not in summary_text(result)


@cache
def extreme_groups():
    """Small simulated groups, in many of which an arm has no cases, no non-cases or nobody."""
    random, groups = np.random.RandomState(0), []
    for group in range(60):
        n = random.choice([4, 8, 24])
        x, s = 1 * (random.rand(n) < random.choice([0, 0.5, 0.5, 0.5])), random.randint(0, 2, n)
        risks = random.choice([0, 0, 0.5, 1], (1 + group % 2, 2))
        y = 1 * (random.rand(n) < risks[s % len(risks), x])
        columns = {"x": x, "s": s, "y": y, "z": random.randn(n), "t": random.uniform(1, 5, n)}
        groups.append(
            pd.DataFrame(columns).assign(g=group, home=np.arange(n) // 2, clinic=np.arange(n) % 3)
        )
    return pd.concat(groups, ignore_index=True)


@pytest.mark.parametrize("ci", ["auto", "wald"])
@pytest.mark.parametrize(
    ("call", "options"),
    [
        ("relative_risk", {"strata": "s"}),
        ("odds_ratio", {"strata": "s"}),
        ("risk_difference", {"strata": "s"}),
        ("attributable_fraction", {"strata": "s"}),
        ("rate_ratio", {"strata": "s", "time": "t"}),
        ("stratified", {"strata": "s"}),
        ("relative_risk", {"covariates": "z"}),
        ("relative_risk", {"cluster": "home"}),
        ("relative_risk", {"cluster": "home", "covariates": "z"}),
        ("poisson_regression", {"cluster": "clinic"}),
        ("trend", {"cluster": "home"}),
        ("risk_at", {"covariates": "z", "time": "t", "at": 3}),
        ("risk_at", {"cluster": "clinic", "time": "t", "at": 3}),
    ],
)
def test_json_loses_no_infinity_and_none_is_made_up(call, options, ci):
    result = getattr(epiaccessor, call)(extreme_groups(), "x", "y", by="g", ci=ci, **options)
    if call not in ("odds_ratio", "risk_difference"):
        result = result.epi.e_value()
    back = through_json(result)
    assert summary_text(back) == summary_text(result)
    assert back.epi.interpret().equals(result.epi.interpret())
    if call in ("relative_risk", "odds_ratio", "rate_ratio", "risk_at"):
        (name,) = {"rr", "odds_ratio", "irr"} & set(result)
        crude = back.epi.tidy().query("method == 'crude' and measure == @name")
        np.testing.assert_allclose(crude["estimate"], result[name])
    columns = ["estimate", "low", "high"]
    assert_frame_equal(back.epi.tidy()[columns], result.epi.tidy()[columns])


def test_json_keeps_an_infinite_standardised_difference_with_its_sign():
    x = COHORT["smoker"]
    kinds = np.where(x, "a", COHORT["sex"])
    frame = COHORT.assign(up=x * 25.5, down=1 - x, kind=kinds, lone=COHORT["w"].where(x == 1))
    described = frame.epi.table_one(["up", "down", "kind", "lone"], by="smoker")
    balance = frame.epi.balance("smoker", covariates=["up", "down", "w"])
    for result in described, balance:
        assert {np.inf, -np.inf} <= set(result["smd"])
        assert summary_text(through_json(result)) == summary_text(result)
    assert set(described.epi.summary().query("Variable == 'lone'")["SMD"]) == {""}


@pytest.mark.parametrize("backend", ["pyarrow", "numpy_nullable"])
@pytest.mark.parametrize("kind", ["mantel_haenszel", "difference", "thin", "subgroups"])
def test_a_result_with_the_users_floats_displays_in_any_backend(kind, backend):
    result = result_of(kind)
    stacked = pd.concat([result.assign(cost=0.25, year=2020.0), result.assign(year=2021.0)])
    back = pd.read_parquet(io.BytesIO(stacked.to_parquet(index=False)), dtype_backend=backend)
    assert "year: 2021" in str(back.epi)
    assert str(back.epi) == str(stacked.epi)
    assert back.epi.interpret().tolist() == stacked.epi.interpret().tolist()
    assert len(back.epi.tidy()) == len(stacked.epi.tidy())


@pytest.mark.parametrize(
    "values",
    [
        [False, True],
        [0.0, 1.0],
        [0.5, 2.5],
        np.array([0, 1]),
        np.array([False, True]),
        np.array([0.1, 0.2], dtype=np.float32),
        pd.interval_range(0, 2),
        ["false", "true"],
        ["1.0", "1.10"],
    ],
)
def test_labels_come_back_from_parquet_whatever_their_keys(values):
    no, yes = values
    frame = people((8, 20, 3, 20)).assign(x=lambda f: pd.Series(values).take(f["x"]).array)
    frame.attrs["labels"] = {"x": ("Smoking", {no: "Never", yes: "Ever"}), np.str_("y"): "death"}
    result = frame.epi.relative_risk("x", "y", reference=no)
    back = pd.read_parquet(io.BytesIO(result.to_parquet()))
    assert (
        'Smoking (Ever v Never) showed no clear association with "death"' in back.epi.interpret()[0]
    )
    assert str(back.epi) == str(result.epi)


def test_a_label_for_text_that_looks_like_json_reaches_that_text_first():
    result = people((8, 20, 3, 20)).epi.relative_risk("x", "y")
    result.attrs["labels"] = {"x": {"1.0": "One point nought", "1": "One", "0.00": "Other"}}
    assert result.epi.summary()["Comparison"][0] == "One v 0"


def words_of(path):
    if path.suffix == ".docx":
        return [x.text for x in docx.Document(path).paragraphs]
    if path.suffix == ".html":
        texts = etree.HTML(path.read_bytes()).xpath("//body//*[not(self::style)]/text()")
        return [x.strip() for x in texts]
    return [x for sheet in openpyxl.load_workbook(path) for row in sheet.values for x in row if x]


NONE = "There are no results: this table has no rows."


@pytest.mark.parametrize("suffix", [".docx", ".html", ".xlsx"])
def test_a_quiet_night_gets_a_line_that_says_so(suffix, tmp_path):
    path, signals = tmp_path / f"night{suffix}", result_of("screen").query("rr > 99")
    parts = {"Signals": signals, "In brief": signals.epi.summary(), "Rates": result_of("rates")}
    report(parts, path, term="attack rate", columns=["estimate", "q"])
    words = list(filter(None, words_of(path)))
    assert words[:5] == ["Signals", NONE, "In brief", NONE, "Rates"]
    signals.epi.report(path, title="Signals")
    assert list(filter(None, words_of(path))) == ["Signals", NONE]
    if suffix == ".xlsx":
        report({"Signals": signals, "Text": "Nothing."}, path)
        assert openpyxl.load_workbook(path).sheetnames == ["Signals", "Methods"]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_a_saved_result_with_no_rows_comes_back(suffix, tmp_path):
    nothing = result_of("screen")[:0]
    write.WRITERS[suffix](nothing, tmp_path / f"night{suffix}")
    back = read_linelist(tmp_path / f"night{suffix}")
    assert (list(back), str(back.epi)) == (list(nothing), NONE)


@given(st.text("😀𝒜é '[", max_size=40))
def test_any_caption_gives_sheets_with_valid_names(tmp_path_factory, caption):
    path = tmp_path_factory.mktemp("sheets") / "report.xlsx"
    table = pd.DataFrame({"a": [1]})
    report({f"📊{caption}1": table, f"📊{caption}2": table}, path)
    names = openpyxl.load_workbook(path).sheetnames
    assert len(set(names)) == 2
    assert all(x.startswith("📊") and len(x.encode("utf-16-le")) <= 2 * 31 for x in names)


@pytest.mark.parametrize("word", ["word ", "x", "😀"])
def test_a_long_text_runs_on_into_the_cells_beneath(word, tmp_path):
    text = word * 40_000 + "end"
    table = pd.DataFrame({"who": ["first", "second"], "said": [text, "little"]})
    report({"Table": table, "Remarks": f"{text}\n\nNext."}, tmp_path / "long.xlsx")
    cells = words_of(tmp_path / "long.xlsx")
    assert "".join(cells) == f"Tablewhosaidfirst{text}secondlittleRemarks{text}Next."
    assert max(len(x.encode("utf-16-le")) for x in cells) <= 2 * 32_767


def test_a_text_that_just_fits_keeps_one_cell(tmp_path):
    text = "word " * 6553 + "ab"
    report({"Remarks": text}, tmp_path / "long.xlsx")
    assert words_of(tmp_path / "long.xlsx") == ["Remarks", text]


def test_what_a_sheet_cannot_hold_is_refused(tmp_path):
    with pytest.raises(EpiError, match="too long for a cell"):
        write.WRITERS[".xlsx"](pd.DataFrame({"a": ["x" * 32_768]}), tmp_path / "long.xlsx")
    with pytest.raises(EpiError, match="16,385 columns, too many for a sheet"):
        report({"Wide": pd.DataFrame(np.zeros((1, 16_385), int))}, tmp_path / "wide.xlsx")
    assert not list(tmp_path.iterdir())


LABELS = {
    "died": "death",
    "smoker": ("Smoking", {0: "Never", 1: "Ever"}),
    "sex": ("Sex", {"male": "Men"}),
}


def test_sentences_and_summaries_take_labels_and_terms(snapshot):
    cases = [
        (result_of("survey"), None),
        (result_of("survey"), "risk"),
        (result_of("prevalences")[:1], None),
        (result_of("standardized")[:1], "prevalence"),
        (result_of("difference")[:1], "attack rate"),
        (result_of("fractions")[:1], "attack rate"),
        (people((5, 100, 30, 100)).epi.attributable_fraction("x", "y"), "efficacy"),
        (COHORT.epi.interaction("smoker", "died", modifier="sex", survey=DESIGN), "prevalence"),
    ]
    texts = []
    for result, term in cases:
        sentence = result.epi.interpret(labels=LABELS, term=term)[0]
        texts.append(f"# term={term}\n{sentence}\n{summary_text(result, labels=LABELS, term=term)}")
    described = COHORT.epi.table_one("sex", by="smoker")
    balance = COHORT.epi.balance("smoker", covariates="sex")
    texts += [summary_text(result[-1:], labels=LABELS) for result in (described, balance)]
    assert "\n\n".join(texts) + "\n" == snapshot(extension_class=Text)


def test_a_summary_keeps_the_names_of_its_columns_unless_a_term_is_given():
    assert "Poisson RR (95% CI)" in result_of("survey").epi.summary(labels=LABELS)
    assert "Poisson PR (95% CI)" in result_of("survey").epi.summary(term="prevalence")
    timed = COHORT.assign(years=pd.to_timedelta(COHORT["years"], unit="D"))
    assert "Cases/person-time" in timed.epi.rate("died", time="years").epi.summary()


def test_a_risk_that_is_stacked_with_a_survey_stays_a_risk():
    risk, prevalence = pd.concat([result_of("levels"), result_of("survey")]).epi.interpret()
    assert ("prevalence" in risk, "prevalence" in prevalence) == (False, True)


@pytest.mark.parametrize("display", ["summary", "interpret"])
def test_a_term_that_nothing_can_use_is_refused(display):
    with pytest.raises(EpiError, match="term='prevalence' is for risks"):
        getattr(result_of("rates").epi, display)(term="prevalence")
