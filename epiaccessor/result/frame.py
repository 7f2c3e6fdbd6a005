"""Run a measure over a study's comparisons, and label the rows."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor.arguments.options import Options
from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.coding.keys import Split
from epiaccessor.errors import EpiError
from epiaccessor.measures import METHODS, NAMES
from epiaccessor.notes import Note, phrases
from epiaccessor.progress import progress_bar
from epiaccessor.result.columns import Columns, text
from epiaccessor.tables.comparisons import Block, Comparisons
from epiaccessor.tables.model import Tables

Analysis = Callable[[Tables, Options, bool], Columns]

Q_VALUES = {method.p: method.q for method in METHODS}

# poisson="auto" is statsmodels up to these sizes.
MAX_GLM_COMPARISONS = 50
MAX_GLM_STRATA = 100
# Comparisons between two ticks of the progress bar, where each takes milliseconds.
_SLOW_STEP = 64


def measure_frame(comparisons: Comparisons, measure: Analysis, **each: Floats) -> pd.DataFrame:
    """A row for each comparison. `each` are further arguments, with a value for each comparison."""
    stratified = bool(comparisons.study.request.roles.strata)

    def rows(block: Block, options: Options) -> pd.DataFrame:
        own = {name: values[block.rows] for name, values in each.items()}
        return measure(block.tables, options, stratified, **own).frame(block.rows)

    return label(comparisons, run(comparisons, rows))


def measure_columns(measure: Analysis, options: Options, stratified: bool) -> list[str]:
    """The names of a measure's columns, found by trying it on an empty table."""
    with np.errstate(all="ignore"):
        names = list(measure(Tables(*np.zeros((4, 1, 1))), options, stratified).data)
    names += ["adjusted_for", "method_options"]
    return [*NAMES, *names, *(Q_VALUES[name] for name in names if name in Q_VALUES), "note"]


def check_group_names(by: Iterable[Hashable], taken: Iterable[str]) -> None:
    for clash in set(by) & set(taken):
        raise EpiError(
            f"by={clash!r} is also the name of a result column. Rename it first, for example "
            f"with df.rename(columns={{{clash!r}: '{clash}_group'}})."
        )


def run(comparisons: Comparisons, rows: Callable[[Block, Options], pd.DataFrame]) -> pd.DataFrame:
    """Gather the rows made from each block, which are indexed by their comparison's number."""
    options = comparisons.study.request.options
    if options.poisson == "auto":
        small = (
            len(comparisons) <= MAX_GLM_COMPARISONS and comparisons.n_strata.max() <= MAX_GLM_STRATA
        )
        options = replace(options, poisson="statsmodels" if small else "vectorized")
    slow = options.poisson == "statsmodels" and comparisons.study.request.roles.strata

    parts = []
    bar = progress_bar(len(comparisons), "comparisons", options.progress)
    with bar as advance, np.errstate(all="ignore"):
        for block in comparisons.blocks():
            step = _SLOW_STEP if slow else len(block.rows)
            for start in range(0, len(block.rows), step):
                part = Block(*(each[start : start + step] for each in block))  # type: ignore[arg-type]
                parts.append(rows(part, options))
                advance(len(part.rows))
    return pd.concat(parts).sort_index(kind="stable")


def label(comparisons: Comparisons, body: pd.DataFrame) -> pd.DataFrame:
    """Say what each row compares, and how its columns were read."""
    study, rows = comparisons.study, body.index.to_numpy()
    roles = study.request.roles
    _, outcome, contrast = comparisons.locate(rows)

    notes = np.array([each.notes for each in comparisons.contrasts], dtype=np.int64)
    is_stratifier = np.array([exposure in roles.strata for exposure in roles.exposures])
    notes |= Note.STRATIFIER.where(is_stratifier[comparisons.exposure])
    if any(key.holds_stray_code for key in study.strata.keys.values()):
        notes |= Note.STRATUM_MAY_BE_MISSING.bit
    withdraw(body, study.outcomes.notes[outcome] & Note.ONLY_BLANKS.bit > 0)
    body["note"] |= notes[contrast] | study.outcomes.notes[outcome]
    body["n_missing"] = comparisons.n_missing()[rows]
    if roles.strata:
        strata = text([", ".join(map(str, roles.strata))], np.zeros_like(rows))
        body.insert(int(np.argmax(body.columns == "confidence")), "adjusted_for", strata)
    return finish(names(comparisons, rows), body, study.request.options)


def withdraw(body: pd.DataFrame, rows: Mask) -> None:
    """Leave some rows only their counts: the outcome's non-cases were all taken for missing."""
    if rows.any():
        figures = [x for x in body if body[x].dtype in ("float64", "boolean") and x != "confidence"]
        body.loc[rows, figures] = np.nan
        body.loc[rows, [x for x in body.columns if x.endswith("_direction")]] = ""
        body.loc[rows, "note"] = 0


def group_values(groups: Split, group: Ints) -> dict[Hashable, Any]:
    return {key: own.iloc[group].reset_index(drop=True) for key, own in groups.values().items()}


def names(comparisons: Comparisons, rows: Ints) -> dict[Hashable, Any]:
    study, contrasts = comparisons.study, comparisons.contrasts
    roles = study.request.roles
    group, outcome, contrast = comparisons.locate(rows)
    return group_values(study.groups, group) | {
        "outcome": text(list(map(str, roles.outcomes)), outcome),
        "case": text(study.outcomes.cases, outcome),
        "exposure": text(list(map(str, roles.exposures)), comparisons.exposure[contrast]),
        "level": text([each.level for each in contrasts], contrast),
        "reference": text([each.reference for each in contrasts], contrast),
    }


def finish(labels: dict[Hashable, Any], body: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Join labels and numbers, with a q-value after each p-value and the notes in words."""
    columns = dict(labels)
    for name, values in body.reset_index(drop=True).items():
        columns[name] = values
        if name in Q_VALUES and options.p_adjust is not None:
            columns[Q_VALUES[str(name)]] = _q_values(values.to_numpy(), options.p_adjust)
    if options.unusual:
        columns["method_options"] = options.unusual
    choice, distinct = pd.factorize(columns.pop("note").to_numpy())
    columns["note"] = text([phrases(bits) for bits in distinct.tolist()], choice)
    return pd.DataFrame(columns)


def _q_values(p: Floats, method: str) -> Floats:
    from statsmodels.stats.multitest import multipletests

    q, tested = np.full(len(p), np.nan), ~np.isnan(p)
    if tested.any():
        with np.errstate(all="ignore"):
            try:
                q[tested] = multipletests(p[tested].clip(np.finfo(float).tiny), method=method)[1]
            except (ValueError, ArithmeticError) as error:
                raise EpiError(
                    f"p_adjust={method!r} fails on these p-values ({error}). Use 'fdr_bh'."
                ) from error
    return np.where(p == 0, 0, q)
