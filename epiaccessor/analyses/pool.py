"""`pool`: one result from those of several imputations, by Rubin's rules."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from epiaccessor.analyses.e_value import e_value
from epiaccessor.analyses.pooled import matching, recording
from epiaccessor.analyses.pooled.matching import Imputations, Matched
from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.inputs.arguments.labels import attach_for_displays, for_displays
from epiaccessor.inputs.other_frames import takes_other_frames
from epiaccessor.keywords import explains_keywords
from epiaccessor.results import groups, merges
from epiaccessor.results.builder import build
from epiaccessor.results.combine import one_under_another, with_names
from epiaccessor.results.declaration import E_VALUES, PREFIX, Part
from epiaccessor.results.first_look import with_first_look
from epiaccessor.results.reader import are_descriptions, is_result, read
from epiaccessor.results.record import Record, stacked


@explains_keywords
@takes_other_frames
def pool(result: pd.DataFrame, over: Hashable = "imputation") -> pd.DataFrame:
    """Join the results of several imputations into one, by Rubin's rules.

    Each estimate is pooled with its own standard error, a ratio on the log scale. Joint tests are
    pooled by the D2 rule, q-values are made afresh, and counts are means. An estimate that is the
    same in every imputation stays as it is. If any imputation has none, it is NaN with a note.

    {parameters}

    Returns
    -------
    DataFrame
        The rows and columns of one imputation's result, with `n_imputations` and `fmi`. That is the
        fraction of missing information about the row's most adjusted estimate.

    See Also
    --------
    impute : The imputations.

    References
    ----------
    Rubin (1987)
        The rules.
    Barnard and Rubin (1999)
        The degrees of freedom.
    Li and others (1991)
        The D2 rule.

    Examples
    --------
    >>> from epiaccessor.datasets import outbreak
    >>> stack = outbreak().epi.impute(["ill", "tiramisu", "coffee"])
    >>> each = stack.epi.poisson_regression("coffee", "ill", covariates="tiramisu", by="imputation")
    >>> each.epi.pool()[["rr_poisson", "rr_poisson_low", "n_imputations"]].round(1)
       rr_poisson  rr_poisson_low  n_imputations
    0         0.9             0.7             20
    """
    records = _read(result)
    frame, _ = groups.with_index(result)
    frame = groups.in_one_piece(merges.without_endings(frame))
    if "_case" in frame and "case" not in frame:  # Stata reserves the word.
        frame = frame.rename(columns={"_case": "case"})
    if records[0].call.n_imputations and over not in frame:
        raise matching.pooled_already()
    imputations = Imputations.of(frame, over)

    by_call: dict[Hashable, list[Matched]] = defaultdict(list)
    for matched in matching.match(records, imputations):
        by_call[matched.record.part, matched.pooled_call.recipe].append(matched)
    with np.errstate(all="ignore"):
        pooled = [_pooled_call(variants, frame) for variants in by_call.values()]
    table = _in_one_table(pooled, _other_columns(frame, records, over), frame)
    if E_VALUES[0] in frame:
        table = e_value(table)
    attach_for_displays(table, for_displays(result))
    return with_first_look(table, [record.call for record, _ in pooled])


def _read(result: pd.DataFrame) -> list[Record]:
    if not (isinstance(result, pd.DataFrame) and is_result(result)):
        raise EpiError(
            "pool needs estimates with standard errors, and this frame holds none. Analyse the "
            "imputations first, as in df.epi.relative_risk(..., by='imputation').epi.pool()."
        )
    records = read(result, "pool")
    if not records:
        raise EpiError("pool has nothing to pool: the result has no rows. Check the filter.")
    if are_descriptions(records, "pool"):
        raise EpiError(
            f"pool needs estimates with standard errors, and {records[0].call.analysis.name} only "
            "describes people. Describe the data from before the imputation, or one imputation."
        )
    return records


def _pooled_call(variants: Sequence[Matched], frame: pd.DataFrame) -> tuple[Record, Ints]:
    """Return the pooled record of a call, and the positions in the result that each row pools."""
    parts = [recording.pooled_record(matched, frame) for matched in variants]
    record = stacked(parts)
    record.part = parts[0].part
    order = np.argsort(np.concatenate([part.positions for part in parts]), kind="stable")
    for key in parts[0].groups:
        values = pd.concat([part.groups[key] for part in parts])
        record.groups[key] = values.take(order).reset_index(drop=True)
    positions = np.hstack([matched.record.positions[matched.rows] for matched in variants])
    return record, positions[:, order]


def _other_columns(
    frame: pd.DataFrame, records: Sequence[Record], over: Hashable
) -> list[Hashable]:
    """List the columns that the user added, and that label no groups."""
    ours = {over, *E_VALUES}
    for record in records:
        ours.update(record.call.reserved_names, record.groups, record.part.columns)
    others = [name for name in frame if name not in ours and not str(name).startswith(PREFIX)]
    return [name for name in others if not groups.SAVED_INDEX.fullmatch(str(name))]


def _in_one_table(
    pooled: Sequence[tuple[Record, Ints]], others: Sequence[Hashable], frame: pd.DataFrame
) -> pd.DataFrame:
    """Build each call's result, with the user's columns and any names that `combine` gave."""
    tables = []
    parts: list[Part] = []
    varying: dict[Hashable, None] = {}
    for record, positions in pooled:
        table = build(record)
        for name in others:
            cells = frame[name].astype(str).fillna("").to_numpy()[positions]
            if (cells == cells[0]).all():
                table.insert(list(table).index("note"), name, frame[name].array.take(positions[0]))
            else:
                varying[name] = None
        tables.append(table)
        parts += [record.part] * len(table)
    if varying:
        warn(
            f"{listing(varying)} differ between the imputations, and so were left out of the pool."
        )

    table = one_under_another(tables)
    if any(part != Part() for part in parts):
        table = with_names(table, parts)
    return table
