"""Find the columns that a call names, and give each its role."""

import difflib
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sized
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import pandas as pd

from epiaccessor.errors import EpiError, listing, warn
from epiaccessor.inputs.arguments.splines import Knots, Splines, checked_knots
from epiaccessor.inputs.arguments.survey import Survey
from epiaccessor.inputs.arguments.uses import Role, Uses
from epiaccessor.inputs.values import column_names
from epiaccessor.stats.splines import USUAL_KNOTS

Labels = Hashable | Iterable[Hashable]

_REQUIRED: dict[Role, str] = {
    "outcome": "the column that says who became a case",
    "subgroups": "the column(s) whose values are the subgroups",
    "modifier": "the second two-level column, which may act together with the exposure",
}


class GroupNameError(EpiError):
    """A column of `by` has the name of one of the result's own columns."""

    def __init__(self, column: str) -> None:
        super().__init__(column)
        self.column = column
        self.cause = f"by={column!r} is also the name of a result column."

    def __str__(self) -> str:
        renaming = {self.column: f"{self.column}_group"}
        return f"{self.cause} Rename it first, for example with df.rename(columns={renaming})."


class Header:
    """A frame's column labels."""

    def __init__(self, labels: Iterable[Hashable]) -> None:
        names = _as_list(labels)
        self.uses = Counter(name for name in names if isinstance(name, str) or not _is_null(name))
        self.n_nameless = len(names) - self.uses.total()

    def find(self, argument: str, given: Labels) -> tuple[Hashable, ...]:
        """Return the columns that an argument names. Each must be unique, and named once."""
        labels = self._as_labels(argument, given)
        for label in labels:
            if not (isinstance(label, str | int) and self.uses[label]):
                self.check_known(argument, label)
            if self.uses[label] > 1:
                raise EpiError(f"{argument}={label!r}: {duplicated(label)}")
        if len(set(labels)) < len(labels):
            twice = [label for label, uses in Counter(labels).items() if uses > 1]
            raise EpiError(f"{argument}= names {listing(twice)} more than once. Name each once.")
        return labels

    def find_one(self, argument: str, given: Labels) -> Hashable:
        labels = self.find(argument, given)
        if len(labels) > 1:
            raise EpiError(f"{argument}= takes one column, not {listing(labels)}. Choose one.")
        return labels[0] if labels else None

    def check_known(self, argument: str, label: Hashable) -> None:
        if _is_expression(label):
            raise _not_a_plain_name(argument, label)
        if not isinstance(label, Hashable):
            raise _not_a_name(argument, label)
        if _is_null(label):
            raise EpiError(f"{argument}={label!r} is a missing name. Give that column a name.")
        if label in self.uses:
            return
        names = {str(known).strip().casefold(): known for known in self.uses}
        near = difflib.get_close_matches(str(label).strip().casefold(), names, n=1)
        if near:
            fix = f"Did you mean {names[near[0]]!r}?"
        else:
            fix = f"Choose from {listing(self.uses)}." if self.uses else "The frame is empty."
        raise EpiError(f"{argument}={label!r} is not a column. {fix}")

    def _as_labels(self, argument: str, given: Any) -> tuple[Hashable, ...]:
        if given is None:
            return ()
        if _is_expression(given):
            raise _not_a_plain_name(argument, given)
        is_tuple_label = isinstance(given, tuple) and not any(map(_is_expression, given))
        is_tuple_label = is_tuple_label and given in self.uses
        if is_tuple_label or isinstance(given, str | bytes) or not isinstance(given, Iterable):
            return (given,)
        labels = tuple(_as_list(given))
        # A Series of names is fine, but df["x"] passed for "x" is a common slip.
        if hasattr(given, "iloc") and getattr(given, "name", None) in self.uses:
            raise _not_a_name(argument, given)
        return labels


def is_given(columns: object) -> bool:
    """Whether an argument names any column. None and an empty list name none."""
    if isinstance(columns, str):
        return True
    return columns is not None and not (isinstance(columns, Sized) and len(columns) == 0)


def _as_list(labels: Iterable[Hashable]) -> list[Hashable]:
    """`tolist` is far quicker than a loop over an Index, and gives Python's own types."""
    return list(labels.tolist() if hasattr(labels, "tolist") else labels)


def _is_null(label: Any) -> bool:
    return pd.isna(label) is True


def duplicated(label: Hashable) -> str:
    return f"the column name {label!r} is duplicated in the frame. Rename or drop the others."


def _is_expression(given: object) -> bool:
    """Whether this is an expression or selector of Polars, or a field of Arrow's datasets."""
    library = type(given).__module__.partition(".")[0]
    if library not in ("polars", "pyarrow"):
        return False
    return any(kind.__name__ in ("Expr", "Expression") for kind in type(given).__mro__)


def _not_a_plain_name(argument: str, expression: object) -> EpiError:
    column = re.fullmatch(r'col\("(.*?)"\)|(\w+)', str(expression))
    example = (column[1] or column[2]) if column else "x"
    return EpiError(
        f"{argument}= takes plain column names, not an expression. Write {argument}={example!r}. "
        "To analyse what an expression computes, first add that to the frame as a column."
    )


def _not_a_name(argument: str, given: object) -> EpiError:
    return EpiError(
        f"{argument}= takes column names, not a {type(given).__name__}. "
        "Put the values in a column of the frame, and pass its name."
    )


@dataclass(frozen=True, kw_only=True)
class Columns:
    """The arguments that name columns, as the user gave them."""

    exposure: Labels = None
    columns: Labels = None  # of a description, which reads them as exposures
    median: Labels = None
    outcome: Labels = None
    time: Hashable = None
    strata: Labels = None
    covariates: Labels = None
    categorical: Labels = None
    splines: Splines = None
    cluster: Hashable = None
    survey: Survey | None = None
    matched: Labels = None
    subgroups: Labels = None
    modifier: Hashable = None
    by: Labels = None
    weights: Hashable = None

    @property
    def needing_rows(self) -> list[str]:
        """The names of the given arguments that counts cannot serve."""
        given = {
            "covariates": self.covariates,
            "cluster": self.cluster,
            "survey": self.survey,
            "matched": self.matched,
        }
        return [name for name, value in given.items() if is_given(value)]


@dataclass(frozen=True)
class Roles:
    """The columns of a frame that have each role in a call."""

    exposures: tuple[Hashable, ...]
    outcomes: tuple[Hashable, ...]
    strata: tuple[Hashable, ...]
    by: tuple[Hashable, ...]
    weights: Hashable
    covariates: tuple[Hashable, ...]
    categorical: tuple[Hashable, ...]  # the covariates that get a term for each value
    splines: Mapping[Hashable, Knots]  # the covariates that get the terms of a spline
    medians: tuple[Hashable, ...]  # the measurements that a description shows by their median
    cluster: Hashable
    matched: tuple[Hashable, ...]  # the columns that together name each matched set
    subgroups: tuple[Hashable, ...]
    modifier: Hashable
    time: Hashable
    is_censored: bool  # whether `time` says when follow-up ended, and is not person-time for rates
    survey: Survey | None
    is_screen: bool  # whether the call has several exposures, even if only one is read here
    # With exposure=None, a column that cannot be read is skipped, not an error.
    discover: bool
    ambiguous: tuple[Hashable, ...]  # the duplicated names, which exposure=None skips
    imputation: Hashable  # a column that is named as if it numbered stacked imputations
    identifier: Hashable  # a column that seems to identify people, and is checked for repeats

    @classmethod
    def find(cls, header: Header, uses: Uses, given: Columns) -> Self:
        """Look up the columns that a call names, and check that they can have those roles."""
        subject: Role = "columns" if "columns" in uses.roles else "exposure"
        subjects = given.columns if subject == "columns" else given.exposure
        named: dict[str, tuple[Hashable, ...]] = {
            "outcome": header.find("outcome", given.outcome),
            subject: header.find(subject, subjects),
            "strata": header.find("strata", given.strata),
            "by": header.find("by", given.by),
            "covariates": header.find("covariates", given.covariates),
            "subgroups": header.find("subgroups", given.subgroups),
            "matched": header.find("matched", given.matched),
        }
        single = {
            "weights": header.find_one("weights", given.weights),
            "cluster": header.find_one("cluster", given.cluster),
            "modifier": header.find_one("modifier", given.modifier),
            "time": header.find_one("time", given.time),
        }
        for role, label in single.items():
            if label is not None:
                named[role] = (label,)
        _check_required(uses, named)
        categorical = header.find("categorical", given.categorical)
        if "covariates" in uses.roles:  # One list may serve several nested models.
            categorical = tuple(label for label in categorical if label in named["covariates"])
        splines = _find_splines(
            header,
            given.splines,
            named["covariates"],
            categorical=categorical,
            strata=named["strata"],
        )
        splines.pop(single["modifier"], None)
        for role in "strata", "covariates":  # The modifier is in the model already.
            named[role] = tuple(label for label in named[role] if label != single["modifier"])
        survey = _find_survey(header, given)
        named["survey"] = _survey_columns(survey)
        _check_single_roles(named)
        _check_matching(named)

        exposures = named[subject]
        ambiguous: tuple[Hashable, ...] = ()
        discover = subject in uses.roles and subjects is None
        if discover:
            exposures, ambiguous = _columns_without_a_role(header, named)
        if subject in uses.roles and not exposures:
            why = f"In particular, {duplicated(ambiguous[0])}" if ambiguous else "Name one or more."
            raise EpiError(f"{subject}= leaves no column to analyse. {why}")
        return cls(
            exposures=exposures,
            outcomes=named["outcome"],
            strata=named["strata"],
            by=named["by"],
            weights=single["weights"],
            covariates=named["covariates"],
            categorical=categorical,
            splines=splines,
            medians=header.find("median", given.median),
            cluster=single["cluster"],
            matched=named["matched"],
            subgroups=named["subgroups"],
            modifier=single["modifier"],
            time=single["time"],
            is_censored=uses.has_censoring and "time" in named,
            survey=survey,
            is_screen=len(exposures) > 1,
            discover=discover,
            ambiguous=ambiguous,
            imputation=_find_imputation(header),
            identifier=_find_identifier(header, named, survey),
        )

    @property
    def gives_rates(self) -> bool:
        return self.time is not None and not self.is_censored

    @property
    def has_design(self) -> bool:
        """Whether the people are in clusters, a survey or matched sets."""
        return self.cluster is not None or self.survey is not None or bool(self.matched)

    @property
    def keys(self) -> tuple[Hashable, ...]:
        """The columns that split people into groups and strata."""
        return tuple(dict.fromkeys(self.by + self.strata))

    def check_group_names(self, result_columns: Iterable[str]) -> None:
        for clash in set(self.by) & set(result_columns):
            raise GroupNameError(str(clash))

    def adjusters(self, exposure: Hashable) -> list[Hashable]:
        """Return the columns that an exposure is adjusted for, which never include itself."""
        others = (label for label in self.covariates if label != exposure)
        return list(dict.fromkeys([*others, *self.strata]))

    @property
    def columns(self) -> list[Hashable]:
        """Every column that has a role."""
        possible = self.weights, self.cluster, self.modifier, self.time
        single = tuple(label for label in possible if label is not None)
        several = self.exposures + self.outcomes + self.keys + self.covariates + self.subgroups
        several += self.matched
        return list(dict.fromkeys(several + single + _survey_columns(self.survey)))

    @property
    def columns_read(self) -> list[Hashable]:
        """Every column that has a role, and any identifier."""
        columns = self.columns
        if self.identifier is None or self.identifier in columns:
            return columns
        return [*columns, self.identifier]


def _check_required(uses: Uses, named: Mapping[str, tuple[Hashable, ...]]) -> None:
    for role, what in _REQUIRED.items():
        if role in uses.roles and not named.get(role):
            raise EpiError(f"{role}= is required. Name {what}.")
    if uses.needs_time and "time" not in named:
        raise EpiError("time= is required. Name the column of each person's follow-up.")


def _columns_without_a_role(
    header: Header, named: Mapping[str, tuple[Hashable, ...]]
) -> tuple[tuple[Hashable, ...], tuple[Hashable, ...]]:
    """Return the columns that a screen of all of them takes, and the names that are duplicated."""
    if header.n_nameless:
        warn(f"Skipped {header.n_nameless} column(s) with a missing name. Name them first.")
    taken = set().union(*named.values())
    free = tuple(label for label, uses in header.uses.items() if uses == 1 and label not in taken)
    ambiguous = tuple(label for label, uses in header.uses.items() if uses > 1)
    return free, ambiguous


def _find_splines(
    header: Header,
    given: Splines,
    covariates: tuple[Hashable, ...],
    **of_categories: tuple[Hashable, ...],
) -> dict[Hashable, Knots]:
    splines = {}
    for label in header.find("splines", given):
        if label not in covariates:
            raise EpiError(
                f"splines={label!r} is not among the covariates, so nothing would be adjusted for "
                "it. Name it in covariates= too. For the curve of an exposure, use dose_response."
            )
        for role, labels in of_categories.items():
            if label in labels:
                raise EpiError(f"splines={label!r} is also in {role}=. Name it in only one.")
        knots = given[label] if isinstance(given, Mapping) else USUAL_KNOTS
        splines[label] = checked_knots(f"splines={label!r}, with {knots!r:.60},", knots)
    return splines


def _find_survey(header: Header, given: Columns) -> Survey | None:
    survey = given.survey
    if survey is None:
        return None
    if not isinstance(survey, Survey):
        raise EpiError(
            f"survey= takes a Survey, not a {type(survey).__name__}. Name the columns as in "
            "epiaccessor.Survey('weight', psu='psu', strata='stratum')."
        )
    if given.cluster is not None:
        raise EpiError(
            "cluster= does not go with survey=, whose variance rests on its own sampling units. "
            "Name the clusters as its psu= instead."
        )
    if given.weights is not None:
        raise EpiError("weights= does not go with survey=, which takes one row for each person.")
    return Survey(
        weights=header.find_one("Survey's weights", survey.weights),
        psu=header.find_one("Survey's psu", survey.psu),
        strata=header.find_one("Survey's strata", survey.strata),
        lonely=survey.lonely,
        subset=header.find_one("Survey's subset", survey.subset),
    )


def _find_identifier(
    header: Header, named: Mapping[str, tuple[Hashable, ...]], survey: Survey | None
) -> Hashable:
    """People may have several rows if the call has clusters, or gives their identifier a role.

    In a nested case-control study, one person may be in several matched sets.
    """
    if "cluster" in named or named["matched"] or (survey and survey.psu is not None):
        return None
    label = column_names.identifier_of_people(header.uses)
    if header.uses[label] != 1 or any(label in labels for labels in named.values()):
        return None
    return label


def _find_imputation(header: Header) -> Hashable:
    label = column_names.of_imputations(header.uses)
    return label if header.uses[label] == 1 else None


def _survey_columns(survey: Survey | None) -> tuple[Hashable, ...]:
    return tuple(label for label in survey.columns if label is not None) if survey else ()


def _check_matching(named: Mapping[str, tuple[Hashable, ...]]) -> None:
    for design in "cluster", "survey":
        if named["matched"] and named.get(design):
            raise EpiError(
                f"matched= does not go with {design}=. The conditional likelihood takes the sets "
                "as independent and unweighted. Use one of the two."
            )


def _check_single_roles(named: Mapping[str, tuple[Hashable, ...]]) -> None:
    for role, other in product(("outcome", "weights", "time"), named):
        for label in named.get(role, ()):
            if other != role and label in named[other]:
                raise EpiError(
                    f"{role}={label!r} is also given in {other}=, and can have no second role. "
                    f"Remove it from {other}=."
                )
