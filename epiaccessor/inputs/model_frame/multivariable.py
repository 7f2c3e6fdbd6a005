"""Read the exposures of a multivariable model, some of which may be measurements."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Array
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.columns.dtypes import plain
from epiaccessor.inputs.columns.numbers import read_numbers
from epiaccessor.inputs.model_frame.doses import Doses
from epiaccessor.inputs.model_frame.exposures import ExposureLevels


def measured_exposures(frame: pd.DataFrame, request: Request) -> list[Hashable]:
    """List the exposures that are also linear covariates, and have too many values for levels."""
    roles = request.roles
    exposures = set(roles.exposures)
    measured = []
    for label in roles.covariates:
        if label not in exposures or label in roles.categorical or label in roles.strata:
            continue
        column = plain(frame[label])
        if column.dtype.kind not in "iuf":
            continue
        numbers, _ = read_numbers(f"exposure={label!r}", column, request.codebook.of(label))
        n_values = len(pd.unique(numbers[~np.isnan(numbers)]))
        if n_values > limits.MAX_LEVELS:
            measured.append(label)
    return measured


def with_exposures(request: Request, labels: Sequence[Hashable]) -> Request:
    return replace(request, roles=replace(request.roles, exposures=tuple(labels)))


class LevelsAndDoses:
    """Gives each exposure as a dose if it is a measurement, and otherwise as levels."""

    def __init__(self, labels: Sequence[Hashable], levels: ExposureLevels, doses: Doses) -> None:
        self.labels = list(labels)
        self._levels = levels
        self._doses = doses

    def n_terms(self, label: Hashable) -> int:
        return self._reader(label).n_terms(label)

    def values(self, label: Hashable) -> Array:
        return self._reader(label).values(label)

    def _reader(self, label: Hashable) -> ExposureLevels | Doses:
        if label in self._doses.labels:
            return self._doses
        return self._levels
