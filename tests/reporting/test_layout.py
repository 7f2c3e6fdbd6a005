"""The author decides the layout: `combine`, and the arguments of `table`. The data is simulated."""

import io

import numpy as np
import pandas as pd
import pytest

from epiaccessor import EpiError, EpiWarning, Survey, combine, read_linelist
from epiaccessor.files.write import WRITERS
from tests.helpers import cohort, counted, undeclared
from tests.kinds import ADJUSTED, COHORT, DESIGN, DINNER, FOODS, result_of
from tests.shown import Text, everything, plot_text, table_text, word_report

OLD = COHORT[COHORT["age"] >= 50]
TRIAL = COHORT.assign(
    arm=COHORT["smoker"].map({0: "placebo", 1: "drug"}),
    arms=pd.Categorical.from_codes(COHORT["dose"], ["placebo", "low", "high"]),
)
OUTCOMES = ["died", "stroke"]


def fitted(frame=COHORT, exposure="smoker", **options):
    return frame.epi.poisson_regression(exposure, "died", **options)


def with_trend(covariates):
    options = {"covariates": covariates}
    return [fitted(exposure="dose", **options), COHORT.epi.trend("dose", "died", **options)]


LAYOUTS = {
    "models": lambda: combine(
        {
            "Crude": with_trend(None),
            "Model 1": with_trend("sex"),
            "Model 2": with_trend(["age", "sex"]),
        }
    ),
    "sensitivity": lambda: combine(
        {
            "Main": fitted(**ADJUSTED),
            "Aged 50 or over": fitted(OLD, **ADJUSTED),
            "By strata": COHORT.epi.relative_risk("smoker", "died", strata="sex"),
            "Clustered": fitted(cluster="home", **ADJUSTED),
        },
        into="rows",
    ),
    "nested": lambda: combine(
        {
            name: combine({"A": fitted(own, "dose"), "B": fitted(own, "dose", covariates="sex")})
            for name, own in {"Everyone": COHORT, "Aged 50 or over": OLD}.items()
        },
        into="rows",
    ),
    "outcomes_as_columns": lambda: combine(
        {"Death": fitted(), "Stroke": COHORT.epi.poisson_regression("smoker", "stroke")}
    ),
    "part_of_several_calls": lambda: combine(
        {"Final": [fitted(covariates="sex"), fitted(exposure="dose", covariates="region")]}
    ),
    "other_people": lambda: pd.concat(x.epi.relative_risk("dose", "died") for x in (COHORT, OLD)),
    "mutually_adjusted": lambda: DINNER.epi.poisson_regression(FOODS, "ill", covariates=FOODS),
    "one_covariate_is_an_exposure": lambda: DINNER.epi.poisson_regression(
        FOODS, "ill", covariates="tiramisu"
    ),
    "trial": lambda: pd.concat(
        [TRIAL.epi.relative_risk("arm", OUTCOMES), TRIAL.epi.risk_difference("arm", OUTCOMES)]
    ),
    "three_arms": lambda: TRIAL.epi.relative_risk("arms", OUTCOMES),
    "weighted_beside_unweighted": lambda: pd.concat(
        [fitted(), fitted(survey=Survey("w", "home", "district", lonely="adjust"))]
    ),
    "clustered_beside_not": lambda: pd.concat([fitted(), fitted(cluster="home")]),
    "top_of_a_screen": lambda: result_of("screen").nsmallest(3, "p_value"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_text(name, snapshot):
    assert everything(LAYOUTS[name]()) == snapshot(extension_class=Text)


CHOSEN = {
    "attack_rates": ("screen", {"term": "attack rate", "columns": ["counts", "estimate"]}),
    "reordered": ("difference", {"columns": ["p", "estimate", "counts"], "title": "Mine"}),
    "rates": ("rates", {"per": 100, "time_unit": "years"}),
    "survey_of_risks": ("survey", {"term": "risk"}),
    "prevalence": ("standardized", {"term": "prevalence"}),
    "efficacy": ("fractions", {"term": "efficacy"}),
    "warnings_without_estimates": ("thin", {"columns": ["counts", "missing", "p", "q"]}),
}


@pytest.mark.parametrize("name", CHOSEN)
def test_text_with_choices(name, snapshot):
    kind, options = CHOSEN[name]
    assert word_report(result_of(kind), **options) + "\n" == snapshot(extension_class=Text)


@pytest.mark.parametrize("name", ["models", "sensitivity", "nested"])
def test_a_combined_result_outlasts_sorting_and_saving(name, tmp_path):
    result = LAYOUTS[name]()
    usual, copies = table_text(result), [pd.read_csv(io.StringIO(result.to_csv())), result[::-1]]
    for suffix, write in WRITERS.items():
        write(result, tmp_path / f"result{suffix}")
        copies.append(read_linelist(tmp_path / f"result{suffix}"))
    assert [table_text(each)[0] for each in copies] == [usual[0]] * 6
    assert table_text(copies[-1]) == usual


def test_the_names_are_columns_of_the_result_and_of_its_tidy_form():
    result = LAYOUTS["nested"]()
    for frame in result, result.epi.tidy():
        assert frame.iloc[:, :2].drop_duplicates().to_dict("list") == {
            "analysis": ["Everyone"] * 2 + ["Aged 50 or over"] * 2,
            "model": ["A", "B"] * 2,
        }
    assert table_text(result.query("model == 'B'"))[1].count("B") == 1


def test_groups_keep_their_names_in_a_part():
    frame = COHORT.rename(columns={"sex": "model"})
    applied = frame.groupby("model")[["smoker", "died"]].apply(fitted)
    result = combine({"A": fitted(frame, by="model"), "B": applied})
    assert result["model_"].tolist() == ["A", "A", "B", "B"]
    assert [row[0] for row in table_text(result)[0]] == ["model: female", "model: male"]


def test_results_of_earlier_releases_can_be_combined():
    parts = {
        "A": result_of("regression"),
        "B": COHORT.epi.relative_risk(["smoker", "dose"], "died"),
    }
    old = {name: undeclared(part) for name, part in parts.items()}
    assert table_text(combine(old))[0] == table_text(combine(parts))[0]


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (([fitted()],), "dict of named results"),
        (({},), "dict of named results"),
        (({"A": fitted()}, "across"), "into='across'"),
        (({1: fitted(), "1": fitted()},), "different name"),
        (({"A": COHORT},), "'A' is not one"),
        (({"A": []},), "'A' is not one"),
        (({"A": fitted()[:0]},), "no rows in 'A'"),
    ],
)
def test_combine_names_what_is_wrong(arguments, advice):
    with pytest.raises(EpiError, match=advice):
        combine(*arguments)


def test_nine_outcomes_take_nine_rows():
    frame = cohort(exposures=10)
    result = frame.epi.relative_risk("x0", [f"x{i}" for i in range(1, 10)])
    assert [row[0] for row in table_text(result)[0]] == [f"x{i}" for i in range(1, 10)]


@pytest.mark.parametrize(("n_levels", "n_rows"), [(7, 2), (8, 20)])
def test_outcomes_are_sections_again_if_the_arms_are_too_many(n_levels, n_rows):
    result = COHORT.assign(x=COHORT["home"] % n_levels).epi.relative_risk("x", OUTCOMES)
    assert len(table_text(result)[0]) == n_rows


@pytest.mark.parametrize("call", ["relative_risk", "poisson_regression"])
@pytest.mark.parametrize(
    ("levels", "as_categories", "expected"),
    [
        (["18-39", "40-59", "60+"], False, [0, 1, 2]),
        (["young", "middle", "old"], True, [0, 1, 2]),
        ([5, 10, 20], False, [0, 1, 2]),
        (["current", "former", "never"], False, [1, 0, 2]),  # which have no order to keep
    ],
)
def test_levels_keep_their_order_and_stay_together(call, levels, as_categories, expected):
    band = pd.Categorical.from_codes(COHORT["dose"], levels)
    frame = COHORT.assign(band=band if as_categories else np.array(levels)[COHORT["dose"]])
    result = getattr(frame.epi, call)(["band", "smoker"], "died", reference={"band": levels[1]})
    scattered = result.iloc[[1, 2, 0]]
    names = [str(levels[i]) for i in expected]
    assert [row[0] for row in table_text(scattered)[0]] == ["band", *names, "smoker"]
    drawn = [x.partition(" |")[0] for x in plot_text(scattered.epi.forest_plot).splitlines()[1:4]]
    assert drawn == [*(f"band: {levels[i]} v {levels[1]}" for i in (0, 2)), "smoker"]


def test_an_outcome_called_outcome_is_in_the_title():
    result = counted((8, 50, 4, 50)).rename(columns={"y": "outcome"})
    assert (
        "Risk ratios for outcome"
        in table_text(result.epi.relative_risk("x", "outcome", weights="n"))[1]
    )


def test_a_whole_screen_is_not_called_a_selection():
    assert not any("were tested" in text for text in table_text(result_of("screen"))[1])


LABELS = {"smoker": ("Smoking", {0: "Never", 1: "Ever"}), "age": "Age, years", "died": "death"}


def labelled(labels=LABELS):
    frame = COHORT.copy()
    frame.attrs["labels"] = labels
    return frame


@pytest.mark.parametrize(
    "analyse",
    [
        lambda x: fitted(x, **ADJUSTED),
        lambda x: x.epi.relative_risk("smoker", "died").epi.e_value().sort_values("rr")[:1],
        lambda x: x.epi.stratified("smoker", "died", strata="sex"),
        lambda x: pd.concat([fitted(x), fitted(x[x["age"] > 50])]),
        lambda x: combine({"A": fitted(x), "B": fitted(COHORT, **ADJUSTED)}),
    ],
)
def test_a_frames_labels_reach_its_results_tables_and_plots(analyse):
    stored, bare = analyse(labelled()), analyse(COHORT)
    assert table_text(stored) == table_text(bare, labels=LABELS) != table_text(bare)
    assert plot_text(stored.epi.forest_plot) == plot_text(
        lambda: bare.epi.forest_plot(labels=LABELS)
    )
    assert stored.epi.summary().equals(bare.epi.summary(labels=LABELS))
    assert stored.epi.summary().columns.equals(bare.epi.summary().columns)
    assert stored.epi.interpret().equals(bare.epi.interpret(labels=LABELS))


def test_labels_name_a_column_with_its_levels_and_outrank_the_frames():
    rows, notes = table_text(fitted(labelled(), **ADJUSTED), labels={"smoker": "Tobacco"})
    assert [row[0] for row in rows] == ["Tobacco", "Never", "Ever"]
    assert "Adjusted for Age, years; sex" in notes
    ax = fitted().epi.volcano_plot(labels=LABELS)
    assert ax.texts[0].get_text() == "Smoking: Ever v Never"


def test_a_files_label_for_a_column_does_not_rename_a_level():
    frame = labelled({"male": "Is the person male?"})
    assert [row[0] for row in table_text(fitted(frame, "sex"))[0]] == ["sex", "female", "male"]
    assert table_text(fitted(frame, "sex"), labels={"male": "Men"})[0][2][0] == "Men"


def test_parts_that_disagree_on_a_label_use_neither():
    other = labelled(LABELS | {"smoker": ("Smoking", {1: "Never", 0: "Ever"})})
    with pytest.warns(EpiWarning, match="different labels for 'smoker'"):
        result = combine({"A": fitted(labelled()), "B": fitted(other)})
    assert set(result.attrs["labels"]) == {"age", "died"}


def test_variable_labels_come_from_the_file_and_go_to_parquet(tmp_path):
    path = tmp_path / "cohort.dta"
    COHORT.to_stata(path, variable_labels={"smoker": "Smokes now"}, write_index=False)
    assert "labels" not in read_linelist(path, labels=False).attrs
    frame = read_linelist(path)
    assert frame.attrs["labels"] == {"smoker": "Smokes now"}
    frame.attrs["labels"]["dose"] = "Dose", {0: "None"}
    fitted(frame, ["smoker", "dose"]).to_parquet(tmp_path / "result.parquet")
    rows = table_text(read_linelist(tmp_path / "result.parquet"))[0]
    assert [row[0] for row in rows[:3]] == ["Smokes now", "Dose", "None"]


def test_timedeltas_state_their_own_unit():
    frame = COHORT.assign(years=pd.to_timedelta(COHORT["years"] * 365.25, unit="D"))
    for call in frame.epi.rate_ratio, frame.epi.poisson_regression:
        result = call("smoker", "died", time="years")
        assert "per 1,000 person-years" in " ".join(table_text(result)[1])
        assert table_text(result, time_unit="person-year") == table_text(result)
        with pytest.raises(EpiError, match="was read as years"):
            result.epi.table(time_unit="days")


@pytest.mark.parametrize(
    ("kind", "option"),
    [
        ("screen", {"term": "odds"}),
        ("screen", {"term": "efficacy"}),
        ("rates", {"term": "prevalence"}),
        ("screen", {"per": 1000}),
        ("screen", {"time_unit": "years"}),
        ("rates", {"per": 0}),
        ("rates", {"per": "1000"}),
        ("rates", {"time_unit": 365}),
        ("screen", {"columns": ["rr"]}),
        ("screen", {"columns": ["difference"]}),
        ("screen", {"columns": ["counts", "censored"]}),
        ("screen", {"digits": -1}),
        ("screen", {"digits": 1.5}),
        ("screen", {"digits": True}),
        ("screen", {"footnotes": [1]}),
        ("screen", {"footnotes": {"a": "b"}}),
        ("screen", {"columns": []}),
        ("screen", {"columns": ["estimate", "nnt"]}),
        ("screen", {"title": 1}),
        ("screen", {"labels": {"sex": ("Sex", "M", "F")}}),
    ],
)
def test_a_choice_is_applied_or_refused(kind, option):
    with pytest.raises(EpiError, match=f"{next(iter(option))}="):
        result_of(kind).epi.table(**option)


def test_a_survey_stands_beside_its_unweighted_sample_despite_weights_of_0():
    frame = COHORT.assign(w=COHORT["w"].mask(COHORT["age"] > 60, 0))
    assert len(table_text(pd.concat([fitted(frame), fitted(frame, survey=DESIGN)]))[0]) == 1


def test_a_long_table_keeps_its_marks_as_plain_text():
    frame = cohort(n=60, exposures=151).drop(columns=["s", "g"])
    result = frame.epi.relative_risk(outcome="y")
    (long, notes), short = table_text(result), table_text(result[:150])[0]
    assert any(text.startswith("ᵃ ") for text in notes)
    plain = str.maketrans("ᵃᵇᶜᵈ", "abcd", ",")
    assert [[x.translate(plain).replace(" ", "") for x in row] for row in long[:150]] == [
        [x.translate(plain).replace(" ", "") for x in row] for row in short
    ]


def test_what_has_no_table_or_e_value_is_told_why():
    with pytest.raises(EpiError, match="A crosstab.*epiaccessor.report"):
        COHORT.epi.crosstab("smoker", "died").epi.table()
    with pytest.raises(EpiError, match="an interaction has three.*subgroups"):
        result_of("interaction").epi.e_value()


def test_an_analysis_of_a_later_release_is_refused():
    result = fitted().rename(columns={"epi_poisson_regression": "epi_cox"})
    with pytest.raises(EpiError, match="Upgrade"):
        result.assign(epi_cox='{"format": 3, "call": "cox"}').epi.table()
