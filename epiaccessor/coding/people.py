"""Carry a study's coding back to its rows, for regression on covariates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epiaccessor.arrays import Ints
from epiaccessor.coding.covariates import Covariates
from epiaccessor.coding.keys import read_key
from epiaccessor.coding.study import Study
from epiaccessor.tally.cells import assign_cells, factorize
from epiaccessor.tally.dtypes import plain
from epiaccessor.tally.model import Values
from epiaccessor.tally.weights import people_of


class People:
    """The rows of a frame that stand for one person or more."""

    def __init__(self, frame: pd.DataFrame, study: Study) -> None:
        roles, na_values = study.request.roles, study.request.codebook
        frame, weights = people_of(frame, study.request)
        self._frame, self._study = frame, study
        cells, by_outcome = assign_cells(frame, study.request, weights)
        self._kept = np.arange(len(frame))
        self.weights = np.ones(len(frame)) if weights is None else weights

        # The tally has the same cells in the same order, less the empty ones.
        in_tally = np.cumsum(cells.people > 0) - 1
        self._cell = [
            in_tally[cells.outcome == outcome][rows.cell[self._kept]]
            for outcome, rows in enumerate(by_outcome)
        ]
        group = study.groups.number[self._cell[0]]
        self._members = np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1])

        counts = self.weights.astype(np.int64)
        self.covariates = Covariates(complete=np.ones(len(self._kept), dtype=bool))
        for label in roles.covariates:
            self.covariates.add(plain(frame[label]), counts, na_values)
        strata = np.where(study.strata.complete, study.strata.number, -1)
        self.covariates.add_categories(strata[self._cell[0]])

        self.complete = self.covariates.complete
        self.cluster: Ints | None = None
        if roles.cluster is not None:
            self.cluster = read_key(plain(frame[roles.cluster]), counts, na_values).rank
            self.complete = self.complete & (self.cluster >= 0)

    def analyses(self) -> Iterator[tuple[Ints, Ints]]:
        """For each group and outcome: the group's rows, and who among them is a case."""
        for members in self._members:
            for cell in self._cell:
                yield members, self._study.outcomes.status[cell[members]]

    def levels(self, exposure: int) -> Ints:
        """Each row's level: 0 for the reference, then 1, 2, ... by contrast; -1 if missing."""
        values, contrasts = self._study.tally.values[exposure], self._study.contrasts[exposure]
        seen = values.seen if isinstance(values, Values) else ()
        arms = [contrasts[0].unexposed, *(contrast.exposed for contrast in contrasts)]
        level = {seen[value]: number for number, arm in enumerate(arms) for value in arm}
        label = self._study.request.roles.exposures[exposure]
        codes, distinct = factorize(plain(self._frame[label]))
        return np.array(
            [*(level.get(value, -1) for value in distinct.tolist()), level.get("", -1)]
        )[codes]
