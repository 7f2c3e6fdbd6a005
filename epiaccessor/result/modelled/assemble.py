"""Put the lines in order, label them, and make the frame."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.measures import COUNTS
from epiaccessor.models.people import People
from epiaccessor.notes import SEPARATOR, Note, codes_analysed
from epiaccessor.result import frame, steps
from epiaccessor.result.columns import Columns
from epiaccessor.result.modelled.lines import COUNTED, TIMED, Line, tables_of

_AS_RISKS = dict(zip(TIMED, COUNTED, strict=True))


def assemble(
    people: People, lines: list[Line], names: Sequence[str], own: Sequence[str], main: str
) -> pd.DataFrame:
    """`names` are the text columns after `exposure`; `main` is the estimate that is tested."""
    request, roles = people.request, people.request.roles
    frame.check_group_names(
        roles.by, ["outcome", "case", "exposure", *names, *_columns(people, own), "q_value", "note"]
    )
    limits.check_result_rows(len(lines))
    place: dict[Hashable, int] = {label: i for i, label in enumerate(people.exposures.labels)}
    lines.sort(key=lambda x: (x.model.group, x.model.outcome, place[x.model.exposure]))
    settings = _settings(people)
    miscoded = [label for label in roles.covariates if label in people.suspected_codes]
    for line in lines:
        exposure = line.model.exposure
        line.cells.setdefault("adjusted_for", ", ".join(map(str, roles.adjusters(exposure))))
        line.cells |= settings
        line.note(Note.STRATIFIER, exposure in roles.strata)
        line.note(Note.COVARIATE_MAY_BE_MISSING, any(x != exposure for x in miscoded))

    out = Columns(len(lines))
    for name in _columns(people, own):
        values = [line.cells.get(_AS_RISKS.get(name, name), math.nan) for line in lines]
        is_count = name.partition("_")[0] in ("cases", "n")
        out[name] = (
            values
            if isinstance(values[0], str)
            else np.array(values, np.int64 if is_count else np.float64)
        )
    if COUNTS[0] in own:
        steps.note_empty_cells(out, tables_of(lines))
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
    result = frame.finish(labels, body, request.options)
    if people.suspected_codes:
        result["note"] = [
            _with_codes(note, people, [line.model.exposure, *miscoded])
            for note, line in zip(result["note"], lines, strict=True)
        ]
    return result


def _with_codes(note: str, people: People, columns: Sequence[Hashable]) -> str:
    """Add a phrase for each of the columns that holds suspected codes, which names them."""
    codes = {x: people.suspected_codes[x] for x in columns if x in people.suspected_codes}
    phrases = (codes_analysed(column, own) for column, own in codes.items())
    return SEPARATOR.join(filter(None, [note, *phrases]))


def _settings(people: People) -> dict[str, Any]:
    """The columns that are the same in every row."""
    roles = people.request.roles
    weights, psu, strata = roles.survey.columns if roles.survey else (None, roles.cluster, None)
    names = {"clustered_by": psu, "weighted_by": weights, "sampled_within": strata}
    named = {name: str(label) for name, label in names.items() if label is not None}
    return named | {"confidence": float(people.request.options.confidence)}


def _columns(people: People, own: Sequence[str]) -> list[str]:
    roles = people.request.roles
    return [*own, *["adjusted_for"] * bool(roles.covariates or roles.strata), *_settings(people)]
