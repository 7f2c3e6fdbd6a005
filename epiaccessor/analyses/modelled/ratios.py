"""Add a Poisson model's ratio and p-value to the row of each level."""

from collections.abc import Sequence

from epiaccessor.analyses.modelled import inference, intervals, proportions
from epiaccessor.analyses.modelled.drafts import DraftRow
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.analyses.modelled.proportions import Proportions
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.results.declaration import Estimator


def add_ratios(
    rows: Sequence[DraftRow], estimator: Estimator, model: FittedModel, options: Options
) -> None:
    for term, row in enumerate(rows):
        if row.is_comparable:
            add_ratio(row, estimator, model, term, options)


def add_ratio(
    row: DraftRow, estimator: Estimator, model: FittedModel, term: int, options: Options
) -> None:
    assert model.sample is not None
    if proportions.are_plain(model, row):
        Proportions.of(model, options).add_ratio(row, estimator, term + 1)
        return
    errors = intervals.errors_of(model.sample.sampling, [model.level_influence(term)], options)
    inference.add_ratio(row, estimator, model, term, errors, options)
