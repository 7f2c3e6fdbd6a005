"""What the results of all models share: counts, notes on the fit, the choice of test, labels."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arrays import Array, Floats, Mask
from epiaccessor.estimators.estimate import Estimate
from epiaccessor.measures import COUNTS, RATE_COUNTS, RATES, with_limits
from epiaccessor.models.fit import Fit
from epiaccessor.models.links import LOG
from epiaccessor.models.people import People
from epiaccessor.models.saddlepoint import Score, is_rough
from epiaccessor.models.screen import Model
from epiaccessor.models.variance import FEW_CLUSTERS, Errors
from epiaccessor.notes import Note
from epiaccessor.result import frame, steps
from epiaccessor.result.columns import Columns
from epiaccessor.result.risk_ratio import SMALL_STRATUM
from epiaccessor.tables.model import Rates, Tables

# The columns of a level's counts, in their order.
COUNTED = (*COUNTS, "n_missing", "risk_exposed", "risk_unexposed")
TIMED = (*RATE_COUNTS, "n_missing", *RATES)
_AS_RISKS = dict(zip(TIMED, COUNTED, strict=True))
_SYMMETRIC_FROM = 20  # expected cases


@dataclass
class Line:
    """One row of a result."""

    model: Model
    cells: dict[str, Any] = field(default_factory=dict)
    notes: int = 0
    is_timed: bool = False  # if so, its cells call time and rates by the names of people and risks

    def note(self, note: Note, holds: object = True) -> None:
        self.notes |= note.bit if holds else 0

    def put(self, name: str, estimate: Iterable[float]) -> None:
        self.cells |= zip(with_limits(name), estimate, strict=True)


def new_line(people: People, model: Model, notes: int = 0, **cells: Any) -> Line:
    used = 0 if model.fit is None or model.sample is None else model.sample.counts @ model.fit.known
    cells["n_missing"] = people.counts[people.members[model.group]].sum() - used
    return Line(
        Model(model.group, model.outcome, model.exposure),
        cells,
        notes,
        people.request.roles.time is not None,
    )


class Counts(NamedTuple):
    """At each level."""

    cases: Floats
    size: Floats  # the people, or their time
    risk: Floats  # or rate, which alone is weighted in a survey


def by_level(model: Model, n_levels: int) -> Counts:
    sample, fit = model.sample, model.fit
    if sample is None or fit is None:
        return Counts(np.zeros(n_levels), np.zeros(n_levels), np.full(n_levels, np.nan))
    level, rows = (model.values + 1) * fit.known, np.flatnonzero(fit.cases > 0)

    def totals(weights: Floats) -> tuple[Floats, Floats]:
        cases = np.bincount(level[rows], weights[rows] * fit.cases[rows], n_levels + 1)
        sizes = weights if sample.time is None else weights * sample.time
        return cases[1:] * 1.0, np.bincount(level, sizes, n_levels + 1)[1:] * 1.0

    counts, weights = totals(sample.counts), sample.design.weights
    cases, size = counts if weights is sample.counts else totals(weights)
    return Counts(*counts, cases / size)


def level_lines(people: People, model: Model) -> list[Line]:
    """A line with the counts of each level and of the reference."""
    contrasts = people.levels.contrasts[model.exposure]
    (cases, totals, risk), lines = by_level(model, len(contrasts) + 1), []
    for i, contrast in enumerate(contrasts, 1):
        line = new_line(people, model, contrast.notes)
        line.cells |= {"level": contrast.level, "reference": contrast.reference}
        line.cells |= zip(COUNTS, (cases[i], totals[i], cases[0], totals[0]), strict=True)
        line.cells |= {"risk_exposed": risk[i], "risk_unexposed": risk[0]}
        lines.append(line)
    return lines


def tables(lines: Sequence[Line]) -> Tables:
    counts = np.array([[[line.cells[name]] for line in lines] for name in COUNTS])
    return Rates(*counts) if lines[0].is_timed else Tables(*counts)


def is_comparable(line: Line) -> bool:
    a, n1, c, n0 = (line.cells[name] for name in COUNTS)
    return bool(min(n1, n0, a + c) > 0)


def smallest_cell(line: Line) -> float:
    return float(min(line.cells["cases_exposed"], line.cells["cases_unexposed"], *_non_cases(line)))


def _non_cases(line: Line) -> tuple[float, float]:
    a, n1, c, n0 = (line.cells[name] for name in COUNTS)
    return (math.inf, math.inf) if line.is_timed else (n1 - a, n0 - c)


def ratios(logs: Floats, errors: Errors, confidence: float) -> Estimate:
    margin = errors.quantile(confidence) * errors.standard
    return Estimate(np.exp(logs), np.exp(logs - margin), np.exp(logs + margin))


def note_fit(line: Line, fit: Fit, term: int, errors: Errors, is_empty: bool = False) -> bool:
    """Note what befell one of a fit's own terms, and say if it has an estimate.

    `is_empty` is whether the counts already show why it has none.
    """
    collinear, separated, failed, no_interval = _FAILURES[fit.link is LOG]
    if math.isnan(fit.coefficients[term]):
        is_collinear = not is_empty and fit.plain.unknown[fit.design.n_terms + term]
        line.note(collinear if is_collinear else separated if fit.converged else failed)
        return False
    line.note(Note.REDUNDANT_COVARIATES, fit.design.redundant)
    lost = fit.plain.rank - fit.curvature.rank - np.isnan(fit.coefficients).sum()
    line.note(Note.CASELESS_PATTERNS, lost > 0)
    has_interval, n_clusters = not math.isnan(errors.standard[0]), errors.n_clusters[0]
    line.note(no_interval, not has_interval)
    line.note(Note.ONE_CLUSTER, n_clusters == 1)
    line.note(Note.THIN_SURVEY, has_interval and errors.is_thin.any())
    line.note(Note.CR2, has_interval and n_clusters < FEW_CLUSTERS)
    crowded = fit.weights.sum() < SMALL_STRATUM * (fit.plain.rank - len(fit.own))
    note = Note.SMALL_STRATA if fit.link is LOG else Note.THIN_MODEL
    line.note(note, has_interval and crowded and math.isinf(n_clusters))
    return True


# By whether the model is Poisson's.
_FAILURES = {
    True: (Note.COLLINEAR, Note.SEPARATION, Note.NOT_CONVERGED, Note.POISSON_NO_INTERVAL),
    False: (Note.LOGISTIC_COLLINEAR, Note.LOGISTIC_FAILED, Note.LOGISTIC_FAILED, Note.NO_WALD),
}


def level_test(
    line: Line, model: Model, level: int, ratio: float, wald: float, errors: Errors
) -> float:
    """Wald's p-value where that is valid, and else the score test of the level and reference."""
    assert model.fit is not None
    a, n1, c, n0 = (line.cells[name] for name in COUNTS)
    if not sum(_non_cases(line)) or errors.n_clusters.min() == 1:
        return math.nan
    # The cases that each arm would have at the other's risk allow for the covariates.
    expected = min(n1, n0) * min(a + c, sum(_non_cases(line))) / (n1 + n0)
    expected = min(expected, a / ratio, c * ratio) if ratio > 0 else 0
    if is_valid(wald, expected, abs(n1 - n0) / (n1 + n0)) and not errors.is_thin.any():
        return wald
    exposed = model.values == level
    return score_test(
        line,
        model,
        score_of(model, model.fit.known & (exposed | (model.values == 0)), exposed),
        wald,
    )


def is_valid(p: float, n_cases: float, imbalance: float) -> bool:
    """Whether a normal approximation will do. Its far tail errs as far as the arms are unequal."""
    if n_cases >= _SYMMETRIC_FROM:
        n_cases /= max(imbalance**2, 1e-9)
    return not (math.isnan(p) or steps.needs_exact_test(np.array(p), np.array(n_cases)))


def score_of(model: Model, rows: Mask, exposure: Array) -> Score:
    assert model.sample is not None
    null = model.without_exposure(rows)
    score = Score.of(null, exposure, model.sample.sampling)
    return score if null.converged else score._replace(value=math.nan)


def score_test(line: Line, model: Model, score: Score, wald: float) -> float:
    """The score allows for clusters and surveys only roughly, so there it never lowers p."""
    assert model.fit is not None
    assert model.sample is not None
    p = score.p_value()
    if math.isnan(p) or (wald >= p and is_rough(model.fit, model.sample.sampling)):
        return wald
    line.note(Note.SCORE_TEST)
    return p


def _settings(people: People) -> dict[str, Any]:
    """The columns that are the same in every row."""
    roles = people.request.roles
    weights, psu, strata = roles.survey.columns if roles.survey else (None, roles.cluster, None)
    names = {"clustered_by": psu, "weighted_by": weights, "sampled_within": strata}
    named = {name: str(label) for name, label in names.items() if label is not None}
    return named | {"confidence": float(people.request.options.confidence)}


def columns(people: People, own: Sequence[str]) -> list[str]:
    roles = people.request.roles
    return [*own, *["adjusted_for"] * bool(roles.covariates or roles.strata), *_settings(people)]


def assemble(
    people: People, lines: list[Line], names: Sequence[str], own: Sequence[str], main: str
) -> pd.DataFrame:
    """`names` are the text columns after `exposure`; `main` is the estimate that is tested."""
    request, roles = people.request, people.request.roles
    frame.check_group_names(
        roles.by, ["outcome", "case", "exposure", *names, *columns(people, own), "q_value", "note"]
    )
    limits.check_result_rows(len(lines))
    place: dict[Hashable, int] = {label: i for i, label in enumerate(people.exposures.labels)}
    lines.sort(key=lambda x: (x.model.group, x.model.outcome, place[x.model.exposure]))
    settings = _settings(people)
    for line in lines:
        exposure = line.model.exposure
        line.cells.setdefault("adjusted_for", ", ".join(map(str, roles.adjusters(exposure))))
        line.cells |= settings
        line.note(Note.STRATIFIER, exposure in roles.strata)

    out = Columns(len(lines))
    for name in columns(people, own):
        values = [line.cells.get(_AS_RISKS.get(name, name), math.nan) for line in lines]
        is_count = name.partition("_")[0] in ("cases", "n")
        out[name] = (
            values
            if isinstance(values[0], str)
            else np.array(values, np.int64 if is_count else np.float64)
        )
    if COUNTS[0] in own:
        steps.note_empty_cells(out, tables(lines))
    if "p_value" in own:
        out.note(
            Note.DISAGREES,
            steps.disagree(out.estimate(main), 1, out.data["p_value"], request.options),
        )

    outcomes = [people.outcomes[line.model.outcome] for line in lines]
    of_outcome = np.array([each.notes for each in outcomes], dtype=np.int64)
    body = out.frame()
    body["note"] = out.notes | np.array([line.notes for line in lines], dtype=object)
    frame.withdraw(body, of_outcome & Note.ONLY_BLANKS.bit > 0)
    body["note"] = body["note"].to_numpy() | of_outcome | people.notes
    labels = frame.group_values(people.groups, np.array([line.model.group for line in lines]))
    labels["outcome"] = [str(roles.outcomes[line.model.outcome]) for line in lines]
    labels["case"] = [each.case for each in outcomes]
    labels["exposure"] = [str(line.model.exposure) for line in lines]
    labels |= {name: [line.cells[name] for line in lines] for name in names}
    return frame.finish(labels, body, request.options)
