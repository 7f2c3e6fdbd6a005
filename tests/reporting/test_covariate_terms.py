"""A result says how each covariate entered its model. The data is simulated."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.kinds import COHORT
from tests.shown import Text, everything, word_report

NOTE = "z taken as linear, despite few whole values (see categorical=)"
LINEAR = COHORT.epi.poisson_regression("smoker", "died", covariates=["district", "age"])
ALSO_EXPOSURE = COHORT.epi.poisson_regression(
    ["smoker", "district"], "died", covariates=["district", "age"]
)


def test_two_ways_to_adjust_for_one_column_are_told_apart_in_every_display(snapshot):
    text = everything(pd.concat([LINEAR, ALSO_EXPOSURE[:1]]))
    for display in text.split("\n\n"):
        words = " ".join(display.split())
        assert re.search(r"district (entered linearly|\(linear\))", words)
        assert re.search(r"district (entered as categories|\(categorical\))", words)
    assert text == snapshot(extension_class=Text)


def test_an_exposure_is_no_covariate_of_its_own():
    assert "district entered" not in ALSO_EXPOSURE.epi.interpret()[1]


@pytest.mark.parametrize("call", ["poisson_regression", "standardized", "trend"])
@pytest.mark.parametrize(
    ("values", "options", "is_noted"),
    [
        (range(2), {}, False),
        (range(3), {}, True),
        (range(10), {}, True),
        (range(11), {}, False),
        ([0, 0.5, 1], {}, False),
        (range(5), {"categorical": "z"}, False),
    ],
)
def test_a_linear_term_in_a_few_whole_values_is_noted(call, values, options, is_noted):
    frame = COHORT.assign(z=np.resize(values, len(COHORT)))
    result = getattr(frame.epi, call)("smoker", "died", covariates="z", **options)
    assert (NOTE in result["note"][0]) == is_noted


def test_values_that_come_late_in_a_sorted_frame_are_counted():
    frame = pd.concat([COHORT.assign(z=COHORT["district"])] * 2 + [COHORT.assign(z=COHORT["home"])])
    assert NOTE not in frame.epi.poisson_regression("smoker", "died", covariates="z")["note"][0]


def test_a_name_with_a_comma_is_one_covariate():
    frame = COHORT.rename(columns={"district": "district, 2020"})
    result = frame.epi.poisson_regression("smoker", "died", covariates=["sex", "district, 2020"])
    assert "allow for sex; and district, 2020 (linear)." in word_report(result)
