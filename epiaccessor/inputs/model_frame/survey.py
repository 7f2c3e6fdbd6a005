"""Read a survey's design from the whole frame, before any row is left out."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.coding import notices
from epiaccessor.inputs.coding.keys import Key, check_not_rounded
from epiaccessor.inputs.coding.levels import Level
from epiaccessor.inputs.columns.amounts import only_rows, read_weights
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.model_frame.covariates import read_categories
from epiaccessor.inputs.values.spelling import spell
from epiaccessor.stats.taylor import Surveyed


class SurveyDesign(NamedTuple):
    weights: Floats  # only those above 0
    psu: Ints  # the PSU of each of those rows
    stratum: Ints  # the stratum of every PSU
    lonely_adds: bool  # whether a stratum with one PSU adds variance

    def of(self, rows: Ints | slice) -> Surveyed:
        """Subset the design. Scaling the weights to a mean of 1 changes no estimate or variance."""
        weights, (psus, psu) = self.weights[rows], np.unique(self.psu[rows], return_inverse=True)
        n_psus = np.bincount(self.stratum)
        return Surveyed(weights / weights.mean(), psu, self.stratum[psus], n_psus, self.lonely_adds)


def read_survey(frame: pd.DataFrame, request: Request) -> tuple[pd.DataFrame, SurveyDesign]:
    """Return the rows of any subset that have a weight above 0, and the design."""
    survey, n = request.roles.survey, len(frame)
    assert survey is not None
    name = f"Survey(weights={survey.weights!r})"
    advice = "Give those rows a weight of 0, which keeps them in the design"
    weights, findings = read_weights(name, frame[survey.weights], request, advice)
    notices.of_amounts(survey.weights, findings, request.codebook)
    if not weights.any():
        raise EpiError(f"{name} is 0 for everyone. Check the column.")
    strata = None if survey.strata is None else _key("strata", frame, survey.strata, request)
    stratum = np.zeros(n, dtype=np.intp) if strata is None else strata.rank
    psu = np.arange(n)
    if survey.psu is not None:
        nested = stratum * n + _key("psu", frame, survey.psu, request).rank
        _, first, psu = np.unique(nested, return_index=True, return_inverse=True)
        stratum = stratum[first]

    lonely = np.flatnonzero(np.bincount(stratum) == 1)
    if len(lonely) and survey.lonely == "error":
        names = None if strata is None else listing(strata.values.iloc[lonely].tolist())
        where = "the sample" if strata is None else f"stratum {names} of {survey.strata!r}"
        raise EpiError(
            f"There is only one PSU in {where}, so no variance. The usual cause is filtering "
            "before the call: pass the whole survey, and choose people with Survey's subset= or "
            "by=. If the design is really so, use lonely='certainty' or lonely='adjust'."
        )
    is_analysed = weights > 0
    if survey.subset is not None:
        is_analysed &= _is_in_subset(frame, survey.subset, request)
        if not is_analysed.any():
            raise EpiError(
                f"Survey(subset={survey.subset!r}) is yes for nobody with a weight above 0. Check "
                "the column."
            )
    rows = np.flatnonzero(is_analysed)
    if len(rows) < n:
        frame = only_rows(frame, rows, request)
    return frame, SurveyDesign(weights[rows], psu[rows], stratum, survey.lonely == "adjust")


def _is_in_subset(frame: pd.DataFrame, label: Hashable, request: Request) -> Mask:
    people = np.ones(len(frame), dtype=np.int64)
    key = read_categories("subset", plain(frame[label]), people, request.codebook)
    values = key.values.tolist()
    meanings = [Level((spell(value),), ()).meaning for value in values]
    if None in meanings:
        unknown = [
            value for value, meaning in zip(values, meanings, strict=True) if meaning is None
        ]
        raise EpiError(
            f"Survey(subset={label!r}) holds {listing(unknown)}, and must hold only yes and no, or "
            "1 and 0. Make a column that says who is in the subpopulation, and name that."
        )
    if n_missing := np.count_nonzero(key.rank < 0):
        warn(
            f"Survey(subset={label!r}) is missing in {n_missing:,} row(s), which were left out of "
            "the subpopulation. Fill them in if that is wrong."
        )
    return np.array([*meanings, False], dtype=bool)[key.rank]


def _key(role: str, frame: pd.DataFrame, label: Hashable, request: Request) -> Key:
    people = np.ones(len(frame), dtype=np.int64)
    key = read_categories(role, plain(frame[label]), people, request.codebook)
    check_not_rounded(key)
    if n_missing := np.count_nonzero(key.rank < 0):
        raise EpiError(
            f"Survey({role}={label!r}) is missing in {n_missing:,} row(s). Fill it in, or drop "
            "those rows if they were no part of the sample."
        )
    return key
