"""Each statistical cut-off, tried on an input at either side of it. All the data is simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epiaccessor import relative_risk_from_counts
from epiaccessor.stats.attributable import allow_for_shares
from epiaccessor.stats.estimate import Estimate
from epiaccessor.stats.tables import Tables
from tests.helpers import analyse, cohort, notes, people

NARROW = "few cases or non-cases: Poisson interval too narrow"
SMALL = "small-sample interval"
SCORE_TEST = "p from the model without the exposure"


def fit(*tables, call="poisson_regression", **options):
    return getattr(people(*tables).epi, call)("x", "y", **options).iloc[-1]


def rates(a, c):
    frame = pd.DataFrame({"x": [1, 0], "y": [a, c], "t": 1000})
    return frame.epi.rate_ratio("x", "y", time="t", case="count").iloc[0]


def events(each_exposed, each_unexposed):
    y = [*each_exposed, *each_unexposed]
    frame = pd.DataFrame({"x": np.arange(len(y)) < len(each_exposed), "y": y, "t": 1})
    return frame.epi.poisson_regression("x", "y", time="t", case="count").iloc[0]


def repeated(y):
    """Each arm has people with these counts of events."""
    frame = pd.DataFrame({"x": np.repeat([1, 0], len(y)), "y": np.tile(y, 2), "t": 1})
    return frame.epi.rate_ratio("x", "y", time="t", case="count").iloc[0]


def fraction(*tables):
    return analyse(*tables, call="attributable_fraction")


def weighted(*tables):
    return people(*tables).epi.propensity_weighted("x", "y", covariates="s").iloc[0]


REPEATED = "repeated events make the errors too small (see poisson_regression(time=))"
FULL = (40, 200, 20, 200)

# The note, an analysis with one count left open, a count that gets the note, and one that does not.
BOUNDARIES = {
    "an expected count of 5": ("exact test", lambda k: analyse((5, 100, k, 100)), 4, 5),
    "200 in the tail": ("exact test", lambda k: analyse((240, 1000, k, 1000)), 159, 160),
    "the tail at p = 0.01": ("exact test", lambda k: analyse((k, 1000, 100, 1000)), 138, 137),
    "5 non-cases for Katz": ("score interval", lambda k: analyse((40 - k, 40, 9, 40)), 4, 5),
    "5 expected for Katz": ("score interval", lambda k: analyse((5, 100, k, 100)), 4, 5),
    "5 expected events": ("score interval", lambda k: rates(5, k), 4, 5),
    "a cell of 10 for a difference": (
        "score interval",
        lambda k: analyse((k, 90, 30, 90), call="risk_difference"),
        9,
        10,
    ),
    "10 cases for a rate difference": (
        "score interval for the rate difference",
        lambda k: rates(k, 30),
        9,
        10,
    ),
    "10 exposed cases for a fraction": (
        "population fraction interval from the risk ratio's limits",
        lambda k: fraction((k, 90, 30, 300)),
        9,
        10,
    ),
    "5 unexposed in a stratum": (
        "thin strata: population fraction from the MH ratio",
        lambda k: fraction((20, 50, 2, k), (20, 50, 2, k)),
        4,
        5,
    ),
    "an expected half in a stratum": (
        "homogeneity test leaves out thin strata",
        lambda k: analyse(FULL, FULL, (2, k, 0, 150)),
        50,
        51,
    ),
    "a cell of 10 for Cochran's Q": (
        "homogeneity score test",
        lambda k: analyse((20 - k, 20, 12, 40), (30, 300, 40, 300)),
        9,
        10,
    ),
    "a cell of 5 for interaction": (
        "homogeneity score test",
        lambda k: fit((k, 30, 30, 900), (60, 300, 60, 300), call="interaction", modifier="s"),
        4,
        5,
    ),
    "a cell of 5 in the cross-check": (
        NARROW,
        lambda k: analyse((k, 99, 20, 99), strata="s"),
        4,
        5,
    ),
    "5 non-cases in a model": (SMALL, lambda k: fit((200 - k, 200, 198 - 3, 200)), 4, 5),
    "10 people in a stratum": (
        "small strata: Poisson interval too narrow",
        lambda k: analyse(*[(2, 4, 2, k - 4)] * 9),
        9,
        10,
    ),
    "20 cases make Wald's test symmetric": (SCORE_TEST, lambda k: fit((k, 900, 80, 901)), 19, 20),
    "50 rows of events": (
        "rows may be totals, and robust errors need one for each person (see rate_ratio)",
        lambda k: events([0, 2] * 12, np.arange(k - 24) % 3),
        49,
        50,
    ),
    "5 events each": (
        "rows may be totals, and robust errors need one for each person (see rate_ratio)",
        lambda k: events([4, 6] * 20, [k, 5, *[4, 6] * 20]),
        6,
        5,
    ),
    # The variance is 1.1034 and 1.1020 times the mean.
    "events that widen by 5%": (
        REPEATED,
        lambda k: repeated([0, 2] * k + [1] * 500 + [0, 0, 0, 4] * 250),
        6500,
        6600,
    ),
    "a clear excess of repeats": (REPEATED, lambda k: repeated([0, 0, 3] * k), 2, 1),
    "10 effective cases": (
        "score interval on effective counts",
        lambda k: weighted((k, 90, 30, 90)),
        9,
        10,
    ),
    "10 effective non-cases": (
        "score interval on effective counts",
        lambda k: weighted((30, 90, 90 - k, 90)),
        9,
        10,
    ),
    # Two equal strata with the shares e and 1 − e exposed have the design effect 1/(4e(1 − e)).
    "a design effect of 2": (
        "poor overlap: the weights more than halve the effective sample",
        lambda k: weighted((20, k, 90, 1000 - k), (90, 1000 - k, 20, k)),
        146,
        147,
    ),
    # A stratum of unexposed people, whom no weight can remove, differs by about √(k/600).
    "a standardised difference of 0.1": (
        "a standardised difference stays over 0.1",
        lambda k: weighted((90, 300, 90, 300), (0, 0, 0, k)),
        6,
        5,
    ),
    "rows that are people": (REPEATED, lambda k: repeated([2, 30] * 12 + [16] * k), 1, 0),
}


@pytest.mark.parametrize("name", BOUNDARIES)
def test_a_note_begins_at_its_threshold(name):
    note, run, noted, unnoted = BOUNDARIES[name]
    assert (note in notes(run(noted)), note in notes(run(unnoted))) == (True, False)


def test_the_tail_lies_between_those_two_tables():
    p = [stats.chi2_contingency([[a, 1000 - a], [100, 900]], False).pvalue for a in (138, 137)]
    assert p[0] < 0.01 < p[1]


def test_the_saddlepoint_test_has_a_continuity_correction_under_a_variance_of_25():
    """The variance is 24.9 where k is 61, and 25.2 where it is 62."""
    p = np.array([fit((k + 25, 500, k + 20, 2000))["p_value"] for k in range(60, 64)])
    assert (p[1:] / p[:-1] < 0.5).tolist() == [False, True, False]


@pytest.mark.parametrize(("c", "is_widened"), [(4, True), (5, False)])
def test_a_population_fraction_is_widened_for_a_stratum_with_under_5_unexposed_cases(c, is_widened):
    def log_rest(cells):
        a, b, c, d = cells.reshape(-1, 4).T
        return np.log(1 - (a - (a + b) * c / (c + d)).sum() / (a + c).sum())

    cells = np.array([60.0, 140, c, 40 - c, 40, 160, 20, 180])
    slopes = (
        np.array([log_rest(cells + 1e-6 * step) - log_rest(cells) for step in np.eye(8)]) / 1e-6
    )
    by_delta_method = 1 - np.exp(
        log_rest(cells) + stats.norm.ppf(0.975) * np.sqrt(cells @ slopes**2)
    )
    low = fraction((60, 200, c, 40), FULL)["af_population_low"]
    assert (
        low < by_delta_method - 0.01 if is_widened else low == pytest.approx(by_delta_method, 1e-4)
    )


@pytest.mark.parametrize(("n", "is_widened"), [(36, True), (37, False)])
def test_levins_limit_is_widened_only_by_a_tenth_or_more(n, is_widened):
    """The limit lies 1 from the estimate, and √(1 + 1.96² · 2/n) is 1.1 where n is 36.6."""
    fraction = Estimate(*np.array([[0.0], [1e-9], [1e-9]]))
    tables = Tables(*np.array([5.0, n, 5, n]).reshape(4, 1, 1))
    assert (allow_for_shares(fraction, tables, 0, 1.96).high != fraction.high) == is_widened


def test_statsmodels_checks_up_to_50_comparisons_and_100_strata():
    def engine(exposures, strata):
        frame = cohort(n=1010, exposures=exposures).assign(s=np.arange(1010) % strata)
        return frame.drop(columns="g").epi.relative_risk(outcome="y", strata="s")["poisson_engine"][
            0
        ]

    assert [engine(50, 2), engine(1, 100)] == ["statsmodels"] * 2
    assert [engine(51, 2), engine(1, 101)] == ["vectorized"] * 2


@pytest.mark.parametrize(
    ("column", "said", "unsaid", "phrase"),
    [
        ("confounding", -0.101, -0.099, "suggests confounding"),
        ("p_homogeneity", 0.049, 0.05, "the strata differ"),
        ("q_mh", 0.051, 0.049, "could be chance"),
    ],
)
def test_a_sentence_cautions_from_its_threshold(column, said, unsaid, phrase):
    result = people(FULL, FULL).epi.relative_risk("x", "y", strata="s")
    found = [phrase in result.assign(**{column: x}).epi.interpret()[0] for x in (said, unsaid)]
    assert found == [True, False]


def test_a_discovery_has_a_q_under_5_percent():
    result = relative_risk_from_counts([40, 40], 200, 20, 200).assign(q_value=[0.049, 0.05])
    assert [text.get_text() for text in result.epi.volcano_plot().texts] == ["table 1"]


def test_a_table_shows_q_values_from_ten_tests():
    tables = (relative_risk_from_counts([40] * n, 200, 20, 200).epi.table() for n in (9, 10))
    assert ["q, p adjusted" in table.as_raw_html() for table in tables] == [False, True]
