"""Sort a result's estimates into models. A model has its columns in a table, and a plot's marker.

The estimates of one call are one model, whatever their exposures. So are those of any calls with
the same method, covariates and sampling, and those of one part that `combine` named.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

from epiaccessor.reporting.display_rows import Row, RowEstimate, how_entered
from epiaccessor.reporting.text import in_a_list, in_a_series, plain
from epiaccessor.results.declaration import IN_STRATA, IN_SUBGROUPS, Kind, Term
from epiaccessor.results.words import Method

_Group = TypeVar("_Group", bound=Hashable)
_LONGEST_HEADING = 30
_LINEAR = Term.LINEAR, Term.LINEAR_CODES


@dataclass(eq=False)
class Adjustment:
    """What some estimates were all adjusted for, except that none is adjusted for itself."""

    estimates: list[RowEstimate]
    terms: dict[str, str]  # each column, with how it entered
    leaves_out_a_term: bool  # whether some estimate lacks a term, because that is its own column

    @classmethod
    def shared_by(cls, estimates: list[RowEstimate]) -> Self | None:
        terms_of = {each: each.terms for each in estimates}
        found: dict[str, str] = {}
        for own_terms in terms_of.values():
            found.update(own_terms)
        order = [*map(plain, estimates[0].call.covariates), *found]
        terms = {name: found[name] for name in order if name in found}
        unusual = [each for each in estimates if terms_of[each] != terms]
        for each in unusual:
            own = _own_columns(each.row)
            if _model_terms(each.terms, own) != _model_terms(terms, own):
                return None
        return cls(estimates, terms, any(len(each.terms) < len(terms) for each in unusual))

    @property
    def names(self) -> list[str]:
        return [self.estimates[0].label_of(name) for name in self.terms]

    @cached_property
    def is_mutual(self) -> bool:
        """Whether the exposures were adjusted for one another."""
        if any(each.row.text("exposure") not in self.terms for each in self.estimates):
            return False
        return len({each.row.text("exposure") for each in self.estimates}) > 1

    def in_words(self, names_every_slope: bool = False) -> str:
        """Such as "adjusted for age and site (site entered linearly)"."""
        if not self.terms:
            return "unadjusted"
        linear = list(_LINEAR) if names_every_slope else [Term.LINEAR_CODES]
        asides = [how_entered(self.estimates[0], self.terms, linear)]
        if not self.is_mutual and self.leaves_out_a_term:
            asides.append("no variable is adjusted for itself")
        text = f"{'mutually ' if self.is_mutual else ''}adjusted for {in_a_list(self.names)}"
        return f"{text} ({'; '.join(filter(None, asides))})" if any(asides) else text


@dataclass(eq=False)
class Model:
    name: str  # as the author gave it to `combine`, if they did
    estimates: list[RowEstimate] = field(default_factory=list)
    heading: str = ""
    is_numbered: bool = False

    @property
    def title(self) -> str:
        """What a footnote calls the model. It is empty if the heading itself describes it."""
        return self.heading if self.name or self.is_numbered else ""

    @cached_property
    def adjustment(self) -> Adjustment | None:
        return Adjustment.shared_by(self.estimates)

    @cached_property
    def method(self) -> Method:
        """A trend, or a subgroup with nothing left to adjust for, follows the other rows."""
        methods = [each.method for each in self.estimates]
        usual = (x for x, each in zip(methods, self.estimates, strict=True) if each.terms)
        return next((x for x in (*usual, *methods) if not x.per_step_of), methods[0])

    def adjustments(self, estimates: list[RowEstimate]) -> list[tuple[str, Adjustment]]:
        """Describe some of its estimates at once if they agree, and else in named parts."""
        if shared := Adjustment.shared_by(estimates):
            return [(self.name_of(estimates), shared)]
        parts = grouped(estimates, lambda x: x.row.part.analysis)
        alike = parts if len(parts) > 1 else grouped(estimates, lambda x: tuple(x.terms.items()))
        return [pair for own in alike.values() for pair in self.adjustments(own)]

    def name_of(self, estimates: list[RowEstimate]) -> str:
        """Name some of its estimates, by their analyses or rows if the model holds others."""
        own, first = set(estimates), estimates[0]
        alike = [
            x for x in self.estimates if (x.measure, x.row.kind) == (first.measure, first.row.kind)
        ]
        analyses = list(dict.fromkeys(each.row.part.analysis for each in estimates))
        is_partial = any(x.row.part.analysis not in analyses for x in alike)
        others = {x.row.label for x in alike if x not in own and x.row.part.analysis in analyses}
        labels = list(dict.fromkeys(each.row.label for each in estimates))
        names = [
            in_a_list(list(filter(None, analyses))) if is_partial else "",
            self.title,
            in_a_list(labels) if others and others.isdisjoint(labels) else "",
        ]
        return ", ".join(filter(None, names))


class _Key(NamedTuple):
    method: Method | None = None  # None for the rows of a stratified table, which have one column
    terms: frozenset[tuple[str, bool]] = frozenset()
    sampling: tuple[tuple[str, str], ...] = ()


def grouped(
    estimates: Iterable[RowEstimate], key: Callable[[RowEstimate], _Group]
) -> dict[_Group, list[RowEstimate]]:
    groups = defaultdict(list)
    for each in estimates:
        groups[key(each)].append(each)
    return dict(groups)


def sort_into_models(estimates: Sequence[RowEstimate]) -> list[Model]:
    """Return the models in the author's order, or else with the crude ones first."""
    keys: dict[RowEstimate, _Key] = {}
    for alike in grouped(estimates, lambda x: (x.call, x.estimator)).values():
        keys |= dict.fromkeys(alike, _key(alike[0]))
    _join_trends(keys)
    models: list[Model] = []
    in_order = sorted(estimates, key=lambda x: (not x.row.part.model, x.row.part.model_place))
    for name, own in grouped(in_order, lambda x: x.row.part.model).items():
        is_combined = name or any(each.row.part.analysis for each in own)
        columns = _aligned(own, keys) if is_combined else grouped(own, keys.__getitem__).values()
        found = [Model(name, column) for column in columns]
        found.sort(key=lambda x: any(each.specification.allowances for each in x.estimates))
        _give_headings(found)
        models += found
    return models


def _own_columns(row: Row) -> set[str]:
    return {row.text("exposure"), row.text("subgroup")} - {""}


def _model_terms(terms: Mapping[str, str], without: set[str]) -> frozenset[tuple[str, bool]]:
    return frozenset((x, term in _LINEAR) for x, term in terms.items() if x not in without)


def _key(estimate: RowEstimate) -> _Key:
    """Say what the estimate's call asked for, which is the same for all of that call's rows."""
    call, kind, method = estimate.call, estimate.row.kind, estimate.method
    if kind in IN_STRATA:
        return _Key()
    terms = {plain(x): call.covariates.get(x, "") for x in (*call.covariates, *call.strata)}
    if kind in IN_SUBGROUPS:
        is_modelled = bool(terms or call.sampling)
        method = next(x.method for x in call.estimators if x.method.adjusts == is_modelled)
    adjusted = _model_terms(terms if method.adjusts else {}, set())
    return _Key(method, adjusted, tuple(call.sampling.items()))


def _join_trends(keys: dict[RowEstimate, _Key]) -> None:
    """A trend stands in the column of the levels that have the same adjustment."""
    trends = [each for each in keys if each.estimator.kind is Kind.TREND]
    if not trends:
        return
    others = [key for x, key in keys.items() if key.method and x.row.kind is not Kind.TREND]
    hosts = list(dict.fromkeys(others))
    for each in trends:
        itself = {(each.row.text("exposure"), is_linear) for is_linear in (True, False)}
        own = keys[each]
        alike = (x for x in hosts if x.terms - itself == own.terms - itself)
        keys[each] = next((x for x in alike if x.sampling == own.sampling), own)


def _aligned(
    estimates: list[RowEstimate], keys: dict[RowEstimate, _Key]
) -> Iterable[list[RowEstimate]]:
    """Give the parts that `combine` named as few columns as will hold them.

    A part is one column, unless it estimates the same thing in several ways. The crude estimate
    beside an adjusted one stays only in stacked parts, if all of them have one.
    """
    parts = grouped(estimates, lambda x: x.row.part.analysis).values()
    has_crude = all(any(not keys[x].terms for x in own) for own in parts)
    keeps_crude = has_crude and not estimates[0].row.part.model
    places: dict[RowEstimate, tuple[bool, int]] = {}
    are_several = False
    for part in parts:
        own = [x for x in part if not x.is_beside or (keeps_crude and not x.method.adjusts)]
        ways = grouped(own, lambda x: (x.row.group, x.row.place, x.measure)).values()
        is_several = any(len({keys[each] for each in same}) > 1 for same in ways)
        distinct = list(dict.fromkeys(keys[each] for each in own))
        for each in own:
            alike = [key for key in distinct if bool(key.terms) == bool(keys[each].terms)]
            places[each] = bool(keys[each].terms), alike.index(keys[each]) if is_several else 0
        are_several |= is_several
    return grouped(places, lambda x: places[x] if are_several else None).values()


def _give_headings(models: list[Model]) -> None:
    """Say what sets each model apart. Adjustments that are too long to name are numbered."""
    if len(models) == 1 and models[0].name:
        models[0].heading = models[0].name
        return
    described = {x: x.adjustment for x in models if x.adjustment and x.adjustment.terms}
    described = {x: own for x, own in described.items() if x.estimates[0].row.kind not in IN_STRATA}
    names = {own.in_words(): _short_name(own) for own in described.values()}
    are_numbered = "" in names.values() or len(set(names.values())) < len(names)
    for model in models:
        if model in described and are_numbered and len(names) > 1:
            number = 1 + list(names).index(described[model].in_words())
            model.heading, model.is_numbered = f"Model {number}", True
        elif model in described:
            model.heading = names[described[model].in_words()] or "Adjusted"
        elif model.estimates[0].row.kind not in IN_STRATA:
            are_adjusted = {bool(each.terms) for each in model.estimates}
            model.heading = (
                "" if len(are_adjusted) > 1 else "Adjusted" if any(are_adjusted) else "Crude"
            )
        model.heading = model.heading.replace("Adjusted", model.method.heading, 1)
    _tell_apart(models)
    for model in (x for x in models if x.name):
        model.heading = ": ".join(filter(None, [model.name, model.heading]))


def _short_name(adjustment: Adjustment) -> str:
    names = in_a_series(adjustment.names)
    if adjustment.is_mutual:
        return "Mutually adjusted"
    return f"Adjusted for {names}" if len(names) <= _LONGEST_HEADING else ""


def _tell_apart(models: list[Model]) -> None:
    """Add the weights or clusters if models differ in those, and then the method if needed."""
    for role in "weighted_by", "clustered_by":
        used = {x: {each.call.sampling.get(role) for each in x.estimates} for x in models}
        is_needed = role == "weighted_by" or len({x.heading for x in models}) < len(models)
        for model in models if is_needed and len(set().union(*used.values())) > 1 else ():
            if len(used[model]) == 1 and (column := used[model].pop()):
                label = model.estimates[0].row.labels.column(plain(column))
                model.heading += f", {role.replace('_', ' ')} {label}"
    first: dict[str, Method] = {}
    seen = Counter[str]()
    for model in (x for x in models if x.heading):
        if first.setdefault(model.heading, model.method) is not model.method:
            model.heading += f" ({model.method.short})"
        seen[model.heading] += 1
        if seen[model.heading] > 1:
            model.heading += f" ({seen[model.heading]})"
