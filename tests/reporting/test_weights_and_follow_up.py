"""The displays of `balance` and `risk_at`, and the two plots. All the data is simulated."""

import io
import re

import docx
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.survfunc import CumIncidenceRight

import epiaccessor
from epiaccessor import EpiError
from tests.helpers import assert_close
from tests.kinds import STROKE, result_of
from tests.shown import Text, table_text, word_report

PEOPLE = epiaccessor.datasets.cohort()
COVARIATES = ["age", "sex", "diabetes", "smoking"]


def balance(frame=PEOPLE, **options):
    return frame.epi.balance("treated", **{"covariates": COVARIATES} | options)


def incidence(frame=PEOPLE, exposure="treated", **options):
    return frame.epi.incidence_plot(exposure, "status", **STROKE | options)


def drawn(ax, gid):
    return [each for each in ax.get_children() if each.get_gid() == gid]


def words(ax):
    legend = [x.get_text() for x in ax.get_legend().texts]
    return "\n".join([ax.get_xlabel(), ax.get_ylabel(), *legend, *(x.get_text() for x in ax.texts)])


FEW = PEOPLE[:60].assign(age=lambda x: x["age"].mask(x.index < 2), site=lambda x: x["treated"])
BALANCES = {
    "one": balance,
    "thin": lambda: balance(FEW, by="sex", covariates=["age", "smoking"], target="exposed"),
    "no_overlap": lambda: balance(FEW, covariates=["systolic", "site"]),
    "targets": lambda: pd.concat(
        balance(covariates="age", target=x) for x in ("everyone", "overlap")
    ),
    "models": lambda: pd.concat(balance(covariates=x) for x in ("age", ["age", "diabetes"])),
    "exposures": lambda: PEOPLE.epi.balance(
        ["treated", "sex"], covariates="age", reference="female"
    ),
}


@pytest.mark.parametrize("kind", BALANCES)
def test_balance(kind, snapshot):
    result = BALANCES[kind]()
    parts = (
        word_report(result),
        result.epi.summary().to_csv(index=False),
        words(result.epi.balance_plot()),
    )
    assert "\n\n".join(parts) + "\n" == snapshot(extension_class=Text)


def test_a_balance_survives_saving_sorting_and_rounding():
    result = balance()
    saved = pd.read_csv(io.StringIO(result.to_csv(index=False)))
    assert word_report(saved) == word_report(result.round(6)) == word_report(result)
    assert sorted(table_text(result.sort_values("smd"))[0]) == sorted(table_text(result)[0])
    assert result[::-1].epi.summary().equals(result.epi.summary()[::-1])
    assert [len(row) for row in table_text(result, columns=["smd"])[0]][:1] == [3]
    with pytest.raises(EpiError, match="table_one stacked with a balance"):
        pd.concat([result, PEOPLE.epi.table_one("age")]).epi.table()


def test_the_love_plot_puts_each_difference_beside_its_name():
    result = balance()
    ax = result.epi.balance_plot(labels={"age": "Age in $years$"})
    (before,), (after,) = drawn(ax, "before"), drawn(ax, "after")
    names = {text.xy[1]: text.get_text() for text in ax.texts}
    found = {
        names[y]: (x, z)
        for y, x, z in zip(before.get_ydata(), before.get_xdata(), after.get_xdata(), strict=True)
    }
    rows = result.set_index(["variable", "level"])[["smd", "smd_weighted"]].abs()
    assert len(found) == 6
    assert_close(found["Age in $years$"], rows.loc["age", ""])
    assert_close(found["smoking: current"], rows.loc["smoking", "current"])
    assert_close(found["sex: male"], rows.loc["sex", "male"])
    assert not any(text.get_parse_math() for text in ax.texts)
    assert "Showing the 2 largest of 6 differences." in words(result.epi.balance_plot(max_rows=2))


@pytest.mark.parametrize("kind", ["weighted", "competing", "censored_and_weighted"])
def test_no_display_gives_cases_over_people(kind):
    result = result_of(kind)
    shown = word_report(result), result.epi.summary().to_csv(), words_of_forest(result)
    assert not re.search(r"\d/\d|[cC]ases/", " ".join(shown))
    row = result.iloc[-2 if kind == "competing" else 0]
    risk = row["risk_exposed_ipw" if "weighted" in kind else "risk_exposed"]
    assert f"{risk:.1%}" in shown[0]
    assert f"{row['cases_exposed'] / row['n_exposed']:.1%}" not in shown[0]


def words_of_forest(result):
    return " ".join(text.get_text() for text in result.epi.forest_plot().texts)


def test_times_and_targets_can_stand_side_by_side(snapshot):
    def at(time, **options):
        return PEOPLE.epi.risk_at("treated", "status", at=time, **STROKE, **options)

    words = {
        "time_unit": "years",
        "labels": {"stroke": "Stroke"},
        "columns": ["counts", "estimate"],
    }
    times = epiaccessor.combine({"Early": at(1), "Late": at(5)})
    targets = pd.concat(at(5, covariates="age", target=x) for x in ("everyone", "overlap"))
    texts = (word_report(x, **words) for x in (times, targets))
    assert "\n\n".join(texts) + "\n" == snapshot(extension_class=Text)
    assert targets.epi.tidy()["target"].unique().tolist() == ["", "everyone", "overlap"]


def test_the_curves_are_statsmodels_and_the_numbers_at_risk_are_counted():
    ax = incidence(at=[2, 6])
    numbers = [text.get_text() for text in drawn(ax, "at risk")]
    arms = [PEOPLE[PEOPLE["treated"] == x] for x in ("no", "yes")]
    assert numbers == [f"{(arm['years'] >= t).sum():,}" for arm in arms for t in (0, 2, 6)]
    assert ax.get_xlim() == (0, 6)
    for arm, line in zip(arms, drawn(ax, "curve"), strict=True):
        theirs = CumIncidenceRight(
            arm["years"], arm["status"].map({"censored": 0, "stroke": 1, "died": 2})
        )
        times, risks = line.get_data()
        kept = theirs.times <= 6
        assert_close(
            risks[np.searchsorted(times, theirs.times[kept], "right") - 1], theirs.cinc[0][kept]
        )


def test_a_band_is_the_interval_of_risk_at_and_ends_with_its_arm():
    frame = PEOPLE[:150].query("treated == 'no' or years < 5")
    ax, end = incidence(frame), frame.query("treated == 'yes'")["years"].max()
    row = frame.epi.risk_at("treated", "status", at=end, **STROKE).iloc[0]
    corners = drawn(ax, "band")[1].get_paths()[0].vertices
    assert corners[:, 0].max() == drawn(ax, "curve")[1].get_xdata()[-1] == end < ax.get_xlim()[1]
    last = corners[corners[:, 0] == end, 1]
    assert all(np.isclose(last, row[f"risk_exposed_{x}"]).any() for x in ("low", "high"))


def test_a_short_follow_up_in_timedeltas_is_marked_in_days():
    days = PEOPLE.assign(years=(10 * PEOPLE["years"]).round())
    ax = incidence(days.assign(years=pd.to_timedelta(days["years"], unit="D")), at="60 days")
    plain = incidence(days, at=60, time_unit="days")
    assert words(ax) == words(plain)
    assert [tick.get_text() for tick in ax.get_xticklabels()][-2:] == ["50", "60"]


def test_weighted_curves_end_at_the_weighted_risks():
    options = {"at": 5, "covariates": COVARIATES, "target": "exposed"}
    row = PEOPLE.epi.risk_at("treated", "status", **STROKE, **options).iloc[0]
    ends = [line.get_ydata()[-1] for line in drawn(incidence(**options), "curve")]
    assert_close(ends, row[["risk_unexposed_ipw", "risk_exposed_ipw"]])


def test_the_words_of_an_incidence_plot_and_its_methods(snapshot, tmp_path):
    labels = {"stroke": "stroke", "treated": ("Treatment", {"no": "None", "yes": "$ & <b>"})}
    plots = {
        "Levels": incidence(exposure="smoking", reference="never", at=4),
        "Weighted": incidence(
            at=4, covariates="age", cluster="systolic", labels=labels, time_unit="years"
        ),
    }
    epiaccessor.report(plots, tmp_path / "a.docx")
    methods = [x.text for x in docx.Document(tmp_path / "a.docx").paragraphs][-3:-1]
    texts = [words(ax).replace("\n", " | ") for ax in plots.values()]
    assert "\n\n".join([*texts, *methods]) + "\n" == snapshot(extension_class=Text)


@pytest.mark.parametrize("draw", [incidence, lambda **x: balance().epi.balance_plot(**x)])
@pytest.mark.parametrize("layout", ["own", None, "constrained"])
def test_all_the_text_lies_inside_the_figure(draw, layout):
    given = None if layout == "own" else plt.subplots(figsize=(7, 5), layout=layout)[1]
    ax = draw(ax=given)
    assert given in (None, ax)
    ax.figure.canvas.draw()
    box, page = ax.get_tightbbox(), ax.figure.bbox
    assert page.contains(box.x0, box.y0)
    assert page.contains(box.x1, box.y1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exposure": ["treated", "diabetes"]}, "draws one exposure and one outcome"),
        ({"frame": FEW, "covariates": "site"}, "nothing to draw: .*predict the exposure perfectly"),
        ({"frame": FEW.assign(years=np.nan)}, "nothing to draw: no complete rows"),
        ({"at": 0}, "nothing to draw: the follow-up has no length"),
        ({"exposure": "smoking", "covariates": "age"}, "has 3 levels"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(options, message):
    with pytest.raises(EpiError, match=message):
        incidence(**options)
