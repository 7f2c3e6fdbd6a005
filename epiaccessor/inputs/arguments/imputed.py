"""Find out whether a frame holds imputed data sets, and what an analysis of them must beware of."""

import json
from collections.abc import Collection, Hashable, Iterable, Iterator
from typing import Any, NamedTuple, Self

import pandas as pd

from epiaccessor.errors import listing, warn
from epiaccessor.inputs.arguments.labels import attrs_of
from epiaccessor.inputs.arguments.roles import Roles
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.values.spelling import spell
from epiaccessor.notes import Note

COLUMN = "imputation"
_KEY = "epiaccessor.imputation"  # It holds JSON, as pandas deep-copies `attrs` at every step.


class ImputationModel(NamedTuple):
    """What `impute` says of itself in its frame's `attrs`. Columns are named by their text."""

    imputed: list[str]
    n_measurements: int  # among those. The others hold categories.
    by: list[str]
    left_out: list[str]  # A column that was made afterwards is in none of these.

    def attach_to(self, frame: pd.DataFrame) -> None:
        frame.attrs[_KEY] = json.dumps(self._asdict())

    @classmethod
    def of(cls, frame: Any) -> Self | None:
        stored = attrs_of(frame).get(_KEY)
        return None if stored is None else cls(**json.loads(stored))


class Caution(NamedTuple):
    """A note for all of a result's rows, or for those that have some columns in a role."""

    note: Note
    role: str = ""
    columns: Collection[str] = ()


class Imputed(NamedTuple):
    columns: tuple[str, ...] = ()  # that `impute` filled in, if it made the frame
    n_measurements: int = 0
    by: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()

    @classmethod
    def of(cls, df: Any, uses: Uses, roles: Roles) -> Self:
        """Warn of whatever would make this analysis of imputed data wrong."""
        cautions = list(_on_stacking(df, uses, roles))
        model = ImputationModel.of(df)
        if model is None or not model.imputed or not roles.outcomes:
            return cls(cautions=tuple(cautions))
        cautions += _on_columns_left_out(model, roles)
        cautions += _on_form(model, uses, roles)
        return cls(tuple(model.imputed), model.n_measurements, tuple(model.by), tuple(cautions))

    @property
    def are_stacked(self) -> bool:
        return any(caution.note is Note.STACKED_IMPUTATIONS for caution in self.cautions)


def is_the_original(value: Hashable) -> bool:
    """mice, Stata and SPSS keep the incomplete data as number 0, to which SPSS gives a label."""
    spelling = spell(value)
    return spelling.number == 0 or spelling.folded == "original data"


def _on_stacking(df: Any, uses: Uses, roles: Roles) -> Iterator[Caution]:
    label = roles.imputation
    if label is None:
        return
    sizes = _rows_of_each(df[label])
    imputed = [n for value, n in sizes.items() if not is_the_original(value)]
    are_numbered = all(is_the_original(x) or spell(x).number is not None for x in sizes)
    if len(imputed) < 2 or not are_numbered:
        return
    if label in roles.by:
        if len(set(sizes.values())) > 1:
            yield Caution(Note.UNEQUAL_IMPUTATIONS)
        return
    # A column of this plain name may hold codes for how a value was imputed, in unequal numbers.
    if str(label).lower() == COLUMN and max(imputed) > 2 * min(imputed):
        return

    fix = f"Add by={label!r}, and pool the result."
    if "by" not in uses.roles or not roles.outcomes:
        fix = "Use the data from before the imputation, or the rows of one imputation."
    warn(
        f"{label!r} numbers {len(sizes):,} stacked data sets, so everyone was counted "
        f"{len(sizes):,} times, and any interval is far too narrow. {fix} If the column does not "
        "number imputations, rename it."
    )
    yield Caution(Note.STACKED_IMPUTATIONS)


def _rows_of_each(column: Any) -> dict[Hashable, int]:
    try:
        counts = column.value_counts()
    except (TypeError, NotImplementedError):  # It holds lists, and so numbers nothing.
        return {}
    if not isinstance(counts, pd.Series):  # Dask reads this one column for it.
        counts = counts.compute()
    return {value: n for value, n in counts.items() if n and isinstance(value, Hashable)}


def _among(labels: Iterable[Hashable], names: Collection[str]) -> list[str]:
    wanted = set(names)
    return [str(label) for label in labels if label is not None and str(label) in wanted]


def _on_columns_left_out(model: ImputationModel, roles: Roles) -> Iterator[Caution]:
    """Imputed values bear no relation to a column that the imputation did not use."""
    outcomes = _among(roles.outcomes, model.left_out)
    time = _among([roles.time], model.left_out)
    if outcomes or time:
        warn(
            f"The imputation left out {listing(outcomes + time)}, so the imputed values bear no "
            "relation to the outcome, and the estimate is biased. Impute again, with the outcome "
            "and any follow-up among the columns."
        )
        yield Caution(Note.OUTCOME_LEFT_OUT, "" if time else "outcome", outcomes)

    exposures = _among(roles.exposures, model.left_out)
    if exposures and _among([*roles.covariates, *roles.strata, *roles.outcomes], model.imputed):
        warn(
            f"The imputation left out {listing(exposures)}, so the imputed values bear no relation "
            "to the exposure, and the estimate is biased. Impute again, with the exposure among "
            "the columns."
        )
        yield Caution(Note.EXPOSURE_LEFT_OUT, "exposure", exposures)

    confounders = _among([*roles.covariates, *roles.strata], model.left_out)
    imputed = _among([*roles.exposures, *roles.outcomes], model.imputed)
    if confounders and imputed:
        warn(
            f"The imputation left out {listing(confounders)}, so the imputed values of "
            f"{listing(imputed)} are not adjusted for that, and the estimate is biased. Impute "
            "again, with every covariate among the columns."
        )
        for role in "exposure", "outcome":
            yield Caution(Note.COVARIATE_LEFT_OUT, role, imputed)


def _on_form(model: ImputationModel, uses: Uses, roles: Roles) -> Iterator[Caution]:
    """The equations are linear, have no interactions, and take the people as independent."""
    exposures = _among(roles.exposures, model.imputed)
    outcomes = _among(roles.outcomes, model.imputed)

    def where_imputed(note: Note) -> Iterator[Caution]:
        yield Caution(note, "exposure", exposures)
        yield Caution(note, "outcome", outcomes)

    if _among(roles.splines, model.imputed):
        yield Caution(Note.IMPUTED_AS_LINEAR)
    elif uses.fits_curves or roles.splines:
        yield from where_imputed(Note.IMPUTED_AS_LINEAR)

    survey = roles.survey
    unit = roles.cluster if survey is None else survey.psu
    if unit is not None and str(unit) not in model.by:
        yield from where_imputed(Note.IMPUTED_AS_INDEPENDENT)

    is_within_arms = len(roles.exposures) == 1 and str(roles.exposures[0]) in model.by
    if is_within_arms:
        return

    def across(labels: Iterable[Hashable]) -> list[str]:
        """Name the columns whose groups shared their equations."""
        names = [str(label) for label in labels if label not in (None, roles.imputation)]
        return [name for name in names if name not in model.by]

    for role, labels in ("subgroup", roles.subgroups), ("modifier", [roles.modifier]):
        if exposures or outcomes:
            yield Caution(Note.IMPUTED_AS_ALIKE, role, across(labels))
        else:
            yield Caution(Note.IMPUTED_AS_ALIKE, role, _among(across(labels), model.imputed))
    groups = across(roles.by)
    were_left_out = _among(groups, model.left_out)
    compares_within_groups = groups and roles.exposures
    if were_left_out or compares_within_groups:
        yield from where_imputed(Note.IMPUTED_AS_ALIKE)
