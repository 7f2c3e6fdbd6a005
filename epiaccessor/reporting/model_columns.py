"""Sort a result's estimates into models. A model has its columns in a table, and a plot's marker.

The estimates of one call are one model, whatever their exposures. So are those of any calls with
the same method, covariates and sampling, and those of one part that `combine` named.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.text import in_a_list, in_a_sentence, in_a_series, plain
from epiaccessor.results.declaration import IN_STRATA, IN_SUBGROUPS, Kind, Term
from epiaccessor.results.words import Method

_Group = TypeVar("_Group", bound=Hashable)
_LONGEST_HEADING = 30
# The ways in which a covariate can enter, other than as categories
_FORMS: dict[str, str] = {
    Term.LINEAR: Term.LINEAR,
    Term.LINEAR_CODES: Term.LINEAR,
    Term.SPLINE: Term.SPLINE,
}
_HOW_ENTERED: dict[str, str] = {
    Term.SPLINE: " (spline)",
    Term.LINEAR_CODES: " (linear)",
    Term.CODED_CATEGORIES: " (categorical)",
}


@dataclass(eq=False)
class Adjustment:
    """The covariates that some estimates share.

    An estimate may lack the covariate that is its own exposure or subgroup.
    """

    estimates: list[RowEstimate]
    terms: dict[str, str]  # each column, with how it entered
    leaves_out_a_term: bool  # whether some estimate lacks a term, because that is its own column

    @classmethod
    def shared_by(cls, estimates: list[RowEstimate]) -> Self | None:
        """Return the adjustment that all the estimates share, or None if they differ in it."""
        terms_of = {estimate: estimate.terms for estimate in estimates}
        all_terms: dict[str, str] = {}
        for estimate_terms in terms_of.values():
            all_terms.update(estimate_terms)
        # The covariates keep the order in which the first call listed them.
        order = [*map(plain, estimates[0].call.covariates), *all_terms]
        terms = {name: all_terms[name] for name in order if name in all_terms}

        leaves_out_a_term = False
        for estimate, estimate_terms in terms_of.items():
            if estimate_terms == terms:
                continue
            excused = _exposure_and_subgroup(estimate.row)
            if _model_terms(estimate_terms, excused) != _model_terms(terms, excused):
                return None
            if len(estimate_terms) < len(terms):
                leaves_out_a_term = True
        return cls(estimates, terms, leaves_out_a_term)

    @property
    def names(self) -> list[str]:
        return [self.estimates[0].label_of(name) for name in self.terms]

    @cached_property
    def is_mutual(self) -> bool:
        """Whether the exposures were adjusted for one another."""
        exposures = set()
        for estimate in self.estimates:
            exposure = estimate.row.text("exposure")
            if exposure not in self.terms:
                return False
            exposures.add(exposure)
        return len(exposures) > 1

    @property
    def terms_in_words(self) -> dict[str, str]:
        """Each column's label. That of a spline or of numeric codes says how it entered."""
        words = {}
        for (name, term), label in zip(self.terms.items(), self.names, strict=True):
            words[name] = label + _HOW_ENTERED.get(term, "")
        return words

    def in_words(self) -> str:
        """Such as "adjusted for age and site (linear)"."""
        text = f"adjusted for {in_a_list(list(self.terms_in_words.values()))}"
        if self.is_mutual:
            return f"mutually {text}"
        if self.leaves_out_a_term:
            return f"{text}; no variable is adjusted for itself"
        return text


@dataclass(eq=False)
class Model:
    """The estimates that share their columns in a table, or their marker in a plot."""

    name: str  # as the author gave it to `combine`, if they did
    estimates: list[RowEstimate] = field(default_factory=list)
    heading: str = ""
    is_numbered: bool = False
    heading_lists_covariates: bool = False

    @property
    def title(self) -> str:
        """What a footnote calls the model. It is empty if the heading itself describes it."""
        if self.name or self.is_numbered:
            return self.heading
        return ""

    @cached_property
    def adjustment(self) -> Adjustment | None:
        return Adjustment.shared_by(self.estimates)

    @cached_property
    def method(self) -> Method:
        """The method of the first adjusted estimate, or else of the first estimate.

        A trend's method stands for the model only if the model holds nothing but trends.
        """
        of_levels = [estimate for estimate in self.estimates if not estimate.method.per_step_of]
        if not of_levels:
            return self.estimates[0].method
        for estimate in of_levels:
            if estimate.terms:
                return estimate.method
        return of_levels[0].method


class _Key(NamedTuple):
    """What the estimates of one model have in common."""

    method: Method | None = None  # None for the rows of a stratified table, which have one column
    terms: frozenset[tuple[str, str]] = frozenset()  # each adjuster, with its form
    sampling: tuple[tuple[str, str], ...] = ()
    is_pooled: bool = False  # over imputations


def grouped(
    estimates: Iterable[RowEstimate], key: Callable[[RowEstimate], _Group]
) -> dict[_Group, list[RowEstimate]]:
    groups = defaultdict(list)
    for estimate in estimates:
        groups[key(estimate)].append(estimate)
    return dict(groups)


def sort_into_models(estimates: Sequence[RowEstimate]) -> list[Model]:
    """Return the models in the author's order, or else with the crude ones first."""
    keys = _model_keys(estimates)
    in_order = sorted(estimates, key=_authors_order)
    by_name = grouped(in_order, lambda estimate: estimate.row.part.model)
    all_models: list[Model] = []
    for name, members in by_name.items():
        is_combined = name or any(estimate.row.part.analysis for estimate in members)
        if is_combined:
            columns = _aligned(members, keys)
        else:
            columns = grouped(members, keys.__getitem__).values()
        models = [Model(name, column) for column in columns]
        models.sort(key=_is_adjusted_or_weighted)
        _give_headings(models)
        all_models += models
    return all_models


def _authors_order(estimate: RowEstimate) -> tuple[bool, tuple[int, ...]]:
    """Sort the models that `combine` named in the order given, and any unnamed ones last."""
    part = estimate.row.part
    return not part.model, part.model_place


def _is_adjusted_or_weighted(model: Model) -> bool:
    for estimate in model.estimates:
        if estimate.terms or estimate.row.weighted_by or estimate.method.is_given:
            return True
    return False


def _by_analysis(estimates: list[RowEstimate]) -> dict[str, list[RowEstimate]]:
    return grouped(estimates, lambda estimate: estimate.row.part.analysis)


def _exposure_and_subgroup(row: Row) -> set[str]:
    return {row.text("exposure"), row.text("subgroup")} - {""}


def _model_terms(terms: Mapping[str, str], without: set[str]) -> frozenset[tuple[str, str]]:
    """Reduce terms to what tells models apart: each name, and its form."""
    kept = [name for name in terms if name not in without]
    return frozenset((name, _FORMS.get(terms[name], "")) for name in kept)


def _model_keys(estimates: Sequence[RowEstimate]) -> dict[RowEstimate, _Key]:
    """Give each estimate its key, which is worked out once for each estimator of each call."""
    keys: dict[RowEstimate, _Key] = {}
    by_estimator = grouped(estimates, lambda estimate: (estimate.call, estimate.estimator))
    for alike in by_estimator.values():
        keys |= dict.fromkeys(alike, _key(alike[0]))
        if alike[0].method.is_given:
            keys |= _keys_of_given(alike)
    _join_trends(keys)
    return keys


def _keys_of_given(estimates: list[RowEstimate]) -> dict[RowEstimate, _Key]:
    """Another program's table is one model, unless it adjusts a comparison in several ways."""
    comparisons = {(estimate.row.group, estimate.row.place) for estimate in estimates}
    has_repeats = len(comparisons) < len(estimates)
    keys = {}
    for estimate in estimates:
        example = estimate if has_repeats else estimates[0]
        keys[estimate] = _Key(estimate.method, _model_terms(example.terms, without=set()))
    return keys


def _key(estimate: RowEstimate) -> _Key:
    """Say what the estimate's call asked for, which is the same for all of that call's rows."""
    call = estimate.call
    kind = estimate.row.kind
    if kind in IN_STRATA:
        return _Key()
    terms = {}
    for name in (*call.covariates, *call.strata):
        terms[plain(name)] = call.covariates.get(name, "")

    method = estimate.method
    if kind in IN_SUBGROUPS:
        # All subgroups take the call's method, even one that has nothing left to adjust for.
        is_modelled = bool(terms or call.sampling)
        for estimator in call.estimators:
            if estimator.method.adjusts == is_modelled:
                method = estimator.method
                break
    if not method.adjusts:
        terms = {}
    sampling = tuple(call.sampling.items())
    return _Key(method, _model_terms(terms, without=set()), sampling, bool(call.n_imputations))


def _join_trends(keys: dict[RowEstimate, _Key]) -> None:
    """Move each trend to the first model of levels that has the same adjustment and sampling."""
    trends = [estimate for estimate in keys if estimate.estimator.kind is Kind.TREND]
    if not trends:
        return
    keys_of_levels = []
    for estimate, key in keys.items():
        if key.method and not key.method.is_given and estimate.row.kind is not Kind.TREND:
            keys_of_levels.append(key)
    candidates = list(dict.fromkeys(keys_of_levels))

    for trend in trends:
        # Either model may list the trend's own exposure as a covariate, in any form.
        exposure = trend.row.text("exposure")
        ignored = {(exposure, form) for form in ("", *_FORMS.values())}
        key = keys[trend]
        for candidate in candidates:
            has_same_terms = candidate.terms - ignored == key.terms - ignored
            has_same_data = (
                candidate.sampling == key.sampling and candidate.is_pooled == key.is_pooled
            )
            if has_same_terms and has_same_data:
                keys[trend] = candidate
                break


def _aligned(
    estimates: list[RowEstimate], keys: dict[RowEstimate, _Key]
) -> Iterable[list[RowEstimate]]:
    """Give the parts that `combine` named as few columns as will hold them.

    A part is one column, unless it estimates the same thing in several ways. The crude estimate
    beside an adjusted one stays only in stacked parts, if all of them have one.
    """
    parts = _by_analysis(estimates).values()
    are_stacked = not estimates[0].row.part.model
    keeps_crude = are_stacked and all(_has_crude(part, keys) for part in parts)

    # A column is known by whether it is adjusted, and by its number among those that are alike.
    columns: dict[RowEstimate, tuple[bool, int]] = {}
    needs_several_columns = False
    for part in parts:
        kept = []
        for estimate in part:
            if not estimate.is_beside or (keeps_crude and not estimate.method.adjusts):
                kept.append(estimate)
        has_several_ways = _estimates_in_several_ways(kept, keys)
        needs_several_columns |= has_several_ways

        distinct_keys = list(dict.fromkeys(keys[estimate] for estimate in kept))
        for estimate in kept:
            is_adjusted = bool(keys[estimate].terms)
            number = 0
            if has_several_ways:
                alike = [key for key in distinct_keys if bool(key.terms) == is_adjusted]
                number = alike.index(keys[estimate])
            columns[estimate] = is_adjusted, number

    if needs_several_columns:
        return grouped(columns, columns.__getitem__).values()
    if not columns:
        return []
    return [list(columns)]


def _has_crude(estimates: list[RowEstimate], keys: dict[RowEstimate, _Key]) -> bool:
    return any(not keys[estimate].terms for estimate in estimates)


def _estimates_in_several_ways(estimates: list[RowEstimate], keys: dict[RowEstimate, _Key]) -> bool:
    """Whether more than one model gives the same measure for the same comparison and group."""
    ways: dict[Hashable, set[_Key]] = defaultdict(set)
    for estimate in estimates:
        row = estimate.row
        ways[row.group, row.place, estimate.measure].add(keys[estimate])
    return any(len(models) > 1 for models in ways.values())


def _give_headings(models: list[Model]) -> None:
    """Head each model with what sets it apart from the others."""
    if len(models) == 1 and models[0].name:
        models[0].heading = models[0].name
        return
    _head_by_adjustment(models)

    _add_sampling(models, "weighted_by")
    _add_sampling(models, "restricted_to")
    _add_imputation(models)
    headings = {model.heading for model in models}
    if len(headings) < len(models):
        _add_sampling(models, "clustered_by")
        _add_sampling(models, "matched_by")
    _make_headings_distinct(models)

    for model in models:
        if model.name and model.heading:
            model.heading = f"{model.name}: {model.heading}"
        elif model.name:
            model.heading = model.name


def _head_by_adjustment(models: list[Model]) -> None:
    """Head models by their covariates, or number them if those are too long or too much alike."""
    descriptions: dict[Model, str] = {}
    short_names: dict[str, str] = {}  # for each distinct description
    for model in models:
        adjustment = model.adjustment
        if adjustment and adjustment.terms and not _is_stratified_table(model):
            description = adjustment.in_words()
            descriptions[model] = description
            short_names[description] = _short_name(adjustment)
    is_too_long = "" in short_names.values()
    is_ambiguous = len(set(short_names.values())) < len(short_names)
    are_numbered = len(short_names) > 1 and (is_too_long or is_ambiguous)

    for model in models:
        if model in descriptions and are_numbered:
            number = 1 + list(short_names).index(descriptions[model])
            model.heading = f"Model {number}"
            model.is_numbered = True
        elif model in descriptions:
            model.heading = short_names[descriptions[model]] or "Adjusted"
            model.heading_lists_covariates = model.heading.startswith("Adjusted for")
        elif not _is_stratified_table(model):
            model.heading = _crude_or_adjusted(model)
        headings = {estimate.method.heading for estimate in model.estimates if estimate.terms}
        if len(headings) == 1:
            model.heading = model.heading.replace("Adjusted", headings.pop(), 1)
        if all(estimate.method.is_given for estimate in model.estimates):
            model.heading = ", ".join(filter(None, [model.method.name, _if_adjusted(model)]))


def _if_adjusted(model: Model) -> str:
    """Of another program's model, nothing can be said if it has no covariates."""
    if not any(estimate.terms for estimate in model.estimates):
        return ""
    return in_a_sentence(model.heading)


def _is_stratified_table(model: Model) -> bool:
    return model.estimates[0].row.kind in IN_STRATA


def _crude_or_adjusted(model: Model) -> str:
    """Return "Crude" or "Adjusted", or nothing if the model holds estimates of both kinds."""
    are_adjusted = {bool(estimate.terms) for estimate in model.estimates}
    is_unknown = any(x.method.is_given and not x.terms for x in model.estimates)
    if len(are_adjusted) > 1 or is_unknown:
        return ""
    return "Adjusted" if any(are_adjusted) else "Crude"


def _short_name(adjustment: Adjustment) -> str:
    """Name an adjustment for a heading, or return nothing if its covariates would not fit."""
    if adjustment.is_mutual:
        return "Mutually adjusted"
    names = in_a_series(adjustment.names)
    if len(names) > _LONGEST_HEADING:
        return ""
    return f"Adjusted for {names}"


def _add_sampling(models: list[Model], role: str) -> None:
    """Add the column of weights or of clusters to the headings, if the models differ in it."""
    columns_of: dict[Model, set[str | None]] = {}
    all_columns: set[str | None] = set()
    for model in models:
        columns_of[model] = {estimate.call.sampling.get(role) for estimate in model.estimates}
        all_columns |= columns_of[model]
    if len(all_columns) <= 1:
        return
    for model, columns in columns_of.items():
        if len(columns) != 1:
            continue
        column = columns.pop()
        if column:
            label = model.estimates[0].row.labels.column(plain(column))
            model.heading += f", {role.replace('_', ' ')} {label}"


def _add_imputation(models: list[Model]) -> None:
    """Mark the models that are pooled over imputations, if others are not."""
    pooled = [x for x in models if all(estimate.call.n_imputations for estimate in x.estimates)]
    if len(pooled) < len(models):
        for model in pooled:
            model.heading = f"{model.heading}, imputed" if model.heading else "Imputed"


def _make_headings_distinct(models: list[Model]) -> None:
    """Add the method to a heading that repeats an earlier one, and then a number if needed."""
    first_methods: dict[str, Method] = {}
    times_seen = Counter[str]()
    for model in models:
        if not model.heading:
            continue
        first_method = first_methods.setdefault(model.heading, model.method)
        if model.method is not first_method:
            model.heading += f" ({model.method.short})"
        times_seen[model.heading] += 1
        if times_seen[model.heading] > 1:
            model.heading += f" ({times_seen[model.heading]})"
