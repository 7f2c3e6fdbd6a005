"""`combine`: one result made of named parts, which the displays show side by side or stacked."""

import json
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.inputs.arguments import labels
from epiaccessor.inputs.other_frames import takes_other_frames
from epiaccessor.inputs.values.spelling import as_text
from epiaccessor.keywords import explains_keywords
from epiaccessor.results import groups, reader
from epiaccessor.results.declaration import PREFIX, Call, Part, heading
from epiaccessor.results.first_look import with_first_look

_ROLES = {"columns": "model", "rows": "analysis"}


@explains_keywords
@takes_other_frames
def combine(
    results: Mapping[Any, pd.DataFrame | Sequence[pd.DataFrame]],
    into: Literal["columns", "rows"] = "columns",
) -> pd.DataFrame:
    """Join named results, so that tables and plots show them side by side or stacked.

    Each part keeps its own counts, and the footnotes say what it was adjusted for. A combined
    result can be sorted, filtered, saved, and combined again.

    {parameters}

    Returns
    -------
    DataFrame
        The rows of all the parts, with their names in a first column, `model` or `analysis`.

    See Also
    --------
    table : The table of the combined result.
    report : Several tables in one document.

    Examples
    --------
    >>> from epiaccessor import combine
    >>> from epiaccessor.datasets import tolbutamide
    >>> trial = tolbutamide()
    >>> crude = trial.epi.poisson_regression("treatment", "died")
    >>> adjusted = trial.epi.poisson_regression("treatment", "died", covariates="age")
    >>> combine({"Crude": crude, "Model 1": adjusted})[["model", "rr_poisson"]].round(2)
         model  rr_poisson
    0    Crude        1.44
    1  Model 1        1.33
    """
    if not isinstance(into, str) or into not in _ROLES:
        raise EpiError(f"into={into!r} is not an option. Choose from {listing(_ROLES)}.")
    if not isinstance(results, Mapping) or not results:
        raise EpiError('combine takes a dict of named results, such as {"Crude": a, "Model 1": b}.')
    names = [as_text(name) for name in results]
    if not all(names) or len(set(names)) < len(names):
        raise EpiError(f"combine needs a different name for each part, not {listing(results)}.")

    results_by_name = dict(zip(names, map(_as_sequence, results.values()), strict=True))
    limits.check_result_rows(_count_rows(results_by_name), "Filter the parts first.")

    role = _ROLES[into]
    frames = []
    parts: list[Part] = []  # one for each row
    sources: list[object] = []
    calls: list[Call] = []
    for place, name in enumerate(names):
        for result in results_by_name[name]:
            frame, earlier_parts, result_calls = _opened(name, result)
            renamed = {part: _within(part, role, name, place) for part in set(earlier_parts)}
            frames.append(frame)
            parts += [renamed[part] for part in earlier_parts]
            sources.append(result)
            calls += result_calls
    table = with_names(one_under_another(_with_references_alike(frames)), parts)
    _keep_labels(table, sources)
    return with_first_look(table, calls)


def _as_sequence(given: object) -> Sequence[object]:
    """List a part's results. An empty list counts as one item, so that it is refused by name."""
    if isinstance(given, list | tuple) and given:
        return given
    return [given]


def _count_rows(results_by_name: Mapping[str, Sequence[object]]) -> int:
    n_rows = 0
    for results in results_by_name.values():
        for result in results:
            if isinstance(result, pd.DataFrame):
                n_rows += len(result)
    return n_rows


def _opened(name: str, result: object) -> tuple[pd.DataFrame, list[Part], list[Call]]:
    """Return a result without an earlier `combine`'s columns, each row's part, and the calls."""
    if not isinstance(result, pd.DataFrame) or not reader.is_result(result):
        raise EpiError(
            f"combine takes the results of analyses, such as relative_risk, and {name!r} is not "
            "one. To put any other table in a document, give it to report."
        )
    if result.empty:
        raise EpiError(f"combine found no rows in {name!r}. Check its filter, or leave it out.")
    frame, levels = groups.with_index(result)
    parts = [Part()] * len(frame)
    records = reader.read(result, "combine")
    for record in records:
        part = record.part._replace(by=(*record.part.by, *map(str, levels)), columns=())
        frame = frame.drop(columns=[*record.part.columns, PREFIX + "combine"], errors="ignore")
        for position in record.positions:
            parts[position] = part
    unnamed = {column: str(column) for column in frame if isinstance(column, groups.UnnamedLevel)}
    return frame.rename(columns=unnamed), parts, [record.call for record in records]


def _within(part: Part, role: str, name: str, place: int) -> Part:
    """Give a part its name. Any name that it already has in that role comes second."""
    facts = part._asdict()
    facts[role] = ": ".join(filter(None, [name, facts[role]]))
    facts[f"{role}_place"] = (place, *facts[f"{role}_place"])
    return Part(**facts)


def _with_references_alike(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Beside levels, write a curve's reference dose as text. Parquet refuses a mixed column."""
    has_levels = any("reference" in frame and "dose" not in frame for frame in frames)
    alike = []
    for frame in frames:
        if has_levels and "dose" in frame and "reference" in frame:
            frame = frame.assign(reference=frame["reference"].map(str, na_action="ignore"))
        alike.append(frame)
    return alike


def one_under_another(frames: list[pd.DataFrame]) -> pd.DataFrame:
    with warnings.catch_warnings():  # pandas 2 warns of the dtype of a column that is all NaN.
        warnings.simplefilter("ignore", FutureWarning)
        return pd.concat(frames, ignore_index=True)


def with_names(table: pd.DataFrame, parts: list[Part]) -> pd.DataFrame:
    """Add the parts' names as the first columns, and their declarations as the last column."""
    name_columns: dict[Hashable, list[str]] = {}
    for role in "analysis", "model":
        names = [getattr(part, role) for part in parts]
        if not any(names):
            continue
        column = role
        while column in table:  # a group has that name
            column += "_"
        name_columns[column] = names

    texts = {}
    for part in set(parts):
        facts = part._replace(columns=tuple(map(str, name_columns)))._asdict()
        given = {name: value for name, value in facts.items() if value}
        texts[part] = json.dumps(heading("combine") | given, ensure_ascii=False)
    declarations = pd.DataFrame({PREFIX + "combine": [texts[part] for part in parts]})

    is_declaration = np.array([str(name).startswith(PREFIX) for name in table])
    table = table.iloc[:, np.argsort(is_declaration, kind="stable")]
    return pd.concat([pd.DataFrame(name_columns), table, declarations], axis=1)


def _keep_labels(table: pd.DataFrame, sources: list[object]) -> None:
    """Keep the labels of all the parts, but none on which two parts disagree."""
    kept: dict[Any, Any] = {}
    disputed: dict[Any, None] = {}
    for source in sources:
        for key, label in labels.for_displays(source).items():
            if kept.setdefault(key, label) != label:
                disputed[key] = None
    if disputed:
        warn(
            f"The parts have different labels for {listing(disputed)}, so those are not used. "
            "Give them to the table or plot in labels=."
        )
    agreed = {key: label for key, label in kept.items() if key not in disputed}
    labels.attach_for_displays(table, agreed)
