"""The rows of `subgroups`. Each subgroup has a model of its own: the whole is fully interacted."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from epiaccessor.arrays import Floats
from epiaccessor.measures import CRUDE, RISK_RATIO, SUBGROUP_NAMES, with_limits
from epiaccessor.models.links import LOG
from epiaccessor.models.people import People
from epiaccessor.models.screen import Model, each_model
from epiaccessor.models.variance import Errors
from epiaccessor.notes import Note
from epiaccessor.result import homogeneity, risk_ratio, steps
from epiaccessor.result.columns import Columns
from epiaccessor.result.modelled import regression
from epiaccessor.result.modelled.assemble import assemble
from epiaccessor.result.modelled.lines import COUNTED, Line, is_comparable, level_lines, tables_of
from epiaccessor.values.spelling import plain_text

RATIO = RISK_RATIO.columns[CRUDE]


def subgroups_frame(people: People) -> pd.DataFrame:
    lines = [line for model in each_model(people, LOG) for line in _lines(people, model)]
    _add_crude(people, [x for x in lines if not _needs_model(people, x)])
    own = [*with_limits(RATIO), "p_value", "p_interaction", *COUNTED]
    return assemble(people, lines, ["level", "reference", *SUBGROUP_NAMES], own, RATIO)


def _lines(people: People, model: Model) -> list[Line]:
    """For each level of the exposure: everyone, and then each subgroup."""
    parts = [everyone := _labelled(people, model, None, "")]
    if _needs_model(people, everyone[0]):
        regression.add_ratios(people, model, everyone, RATIO)
    for column in people.request.roles.subgroups:
        parts += _subgroups(people, model, column)
    return [line for level in zip(*parts, strict=True) for line in level]


def _needs_model(people: People, line: Line) -> bool:
    return bool(line.cells["adjusted_for"]) or not people.are_independent


def _labelled(people: People, model: Model, column: Hashable, value: str) -> list[Line]:
    lines, name = level_lines(people, model), "" if column is None else str(column)
    adjusters = [x for x in people.request.roles.adjusters(model.exposure) if x != column]
    for line in lines:
        line.cells |= zip(SUBGROUP_NAMES, (name, value), strict=True)
        line.cells["adjusted_for"] = ", ".join(map(str, adjusters))
    return lines


def _subgroups(people: People, model: Model, column: Hashable) -> list[list[Line]]:
    """The lines of each subgroup of one column."""
    key, members = people.subgroups[column], people.members[model.group]
    sizes = np.bincount(key.rank[members] + 1, people.counts[members], len(key.values) + 1)
    ranks = np.flatnonzero(sizes[1:])
    others = set(people.request.roles.adjusters(model.exposure)) - {column}
    is_fitted = bool(others) or not people.are_independent
    models = model.within(key.rank, ranks, refit=is_fitted)
    values = map(plain_text, key.values.iloc[ranks].tolist())
    parts = [_labelled(people, own, column, x) for own, x in zip(models, values, strict=True)]
    for part, size in zip(parts, sizes[1:][ranks], strict=True):
        used = part[0].cells["n_unexposed"] + sum(line.cells["n_exposed"] for line in part)
        for line in part:
            line.cells["n_missing"] = size - used + sizes[0]  # with those in no subgroup
            line.note(Note.SUBGROUP_MAY_BE_MISSING, key.holds_stray_code)

    for term, lines in enumerate(zip(*parts, strict=True)):
        found = _fitted(people, models, lines, term) if is_fitted else _counted(lines)
        _add_test(lines, *found)
    return parts


def _counted(lines: Sequence[Line]) -> tuple[Floats, Errors]:
    """The subgroups' log ratios, and Katz's errors."""
    a, n1, c, n0 = tables_of(lines).counts
    variance = (1 / a - 1 / n1 + 1 / c - 1 / n0)[:, 0]
    covariance = np.diag(np.where(variance > 0, variance, np.nan))
    return np.log(a * n0 / (c * n1))[:, 0], Errors.normal(covariance)


def _fitted(
    people: People, models: Sequence[Model], lines: Sequence[Line], term: int
) -> tuple[Floats, Errors]:
    """The same from the models. Clusters that span subgroups make their errors correlate."""
    if (sample := models[0].sample) is None:
        return _counted(lines)
    errors = sample.sampling.errors([model.level_target(term) for model in models])
    for i, (model, line) in enumerate(zip(models, lines, strict=True)):
        if is_comparable(line):
            regression.add_ratio(people, model, line, term, errors.take([i]), RATIO)
    return np.log([line.cells.get(RATIO, np.nan) for line in lines]), errors


def _add_test(lines: Sequence[Line], logs: Floats, errors: Errors) -> None:
    used = np.flatnonzero(np.isfinite(logs + errors.standard))
    wald = errors.take(used).cautious.p_of_equality(logs[used])
    p = homogeneity.confirmed(wald, tables_of(lines), np.exp(logs), errors)
    for line in lines:
        line.cells["p_interaction"] = p
        line.note(Note.INTERACTION_CHECKED, p > wald)
        line.note(Note.INTERACTION_PARTIAL, len(used) < len(lines) and p >= 0)
        line.note(Note.NO_INTERACTION_TEST, np.isnan(p))


def _add_crude(people: People, lines: Sequence[Line]) -> None:
    """By the steps of `relative_risk`, so with its score intervals and exact tests."""
    if lines:
        t, out, options = tables_of(lines), Columns(len(lines)), people.request.options
        steps.add_estimate(out, t, options, RISK_RATIO, CRUDE, risk_ratio.crude(out, t, options))
        for i, line in enumerate(lines):
            line.cells |= {name: values[i] for name, values in out.data.items()}
            line.notes |= int(out.notes[i])
