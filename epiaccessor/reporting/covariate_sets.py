"""Name each set of covariates once, and give a later set by how it differs from an earlier one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.model_columns import Adjustment, Model, grouped
from epiaccessor.reporting.text import in_a_list, sentence
from epiaccessor.results.declaration import Kind

_MAIN = "the main adjustment"
_MOST_BASES = 20  # A set is compared with only the first few, so that the time stays linear.


class Use(NamedTuple):
    """Some estimates of one display that share an adjustment, with whatever sets them apart."""

    adjustment: Adjustment
    model: Model
    display: str = ""  # such as "Table 2"
    analysis: str = ""
    rows: str = ""  # their labels, if nothing else sets them apart

    @property
    def is_a_named_model(self) -> bool:
        return bool(self.model.title) and not (self.analysis or self.rows)


@dataclass(eq=False)
class _CovariateSet:
    terms: dict[str, str]  # each column, with the words for it
    is_given: bool  # If so, the author only named the columns, and not how they entered.
    uses: list[Use] = field(default_factory=list)
    name: str = ""  # by which a later set refers to it

    @property
    def is_a_named_model(self) -> bool:
        return any(use.is_a_named_model for use in self.uses)

    @property
    def n_other_uses(self) -> int:
        return sum(not use.is_a_named_model for use in self.uses)


class _Difference(NamedTuple):
    base: _CovariateSet
    added: list[str]
    dropped: list[str]

    @property
    def size(self) -> int:
        return len(self.added) + len(self.dropped)


def uses_in(shown: Shown, display: str = "") -> list[Use]:
    """Split each model's estimates into those that share an adjustment, which may be empty."""
    are_shown = set(shown.estimates)
    uses: list[Use] = []
    for model in shown.models:
        estimates = []
        for estimate in model.estimates:
            is_in_one_stratum = estimate.row.kind is Kind.STRATUM
            is_crude_summary = estimate.row.kind is Kind.POOLED and not estimate.terms
            if estimate in are_shown and not (is_in_one_stratum or is_crude_summary):
                estimates.append(estimate)
        if estimates:
            uses += _uses_of_model(model, estimates, display)
    return uses


def _uses_of_model(model: Model, estimates: list[RowEstimate], display: str) -> Iterator[Use]:
    shared = Adjustment.shared_by(estimates)
    if shared:
        yield Use(shared, model, display)
        return
    for analysis, of_analysis in grouped(estimates, lambda x: x.row.part.analysis).items():
        shared = Adjustment.shared_by(of_analysis)
        if shared:
            yield Use(shared, model, display, analysis)
            continue
        for alike in grouped(of_analysis, lambda x: tuple(x.terms.items())).values():
            adjustment = Adjustment(alike, dict(alike[0].terms), leaves_out_a_term=False)
            labels = dict.fromkeys(estimate.row.label for estimate in alike)
            yield Use(adjustment, model, display, analysis, in_a_list(list(labels)))


def for_methods(uses: Sequence[Use]) -> list[str]:
    """Say in whole sentences what the analyses of a paper were adjusted for."""
    sets = _sets(uses)
    if len(sets) == 1:
        opening = "The adjusted estimates allow for {}."
    else:
        opening = "The main adjustment, used unless stated otherwise, was for {}."
    return _sentences(sets, opening)


def for_a_display(uses: Sequence[Use], opening: str = "Adjusted") -> list[str]:
    """Say under a table or a plot what it is adjusted for, and which of its parts are not."""
    texts = _sentences(_sets(uses), opening + " for {}.")
    if not texts:
        return []
    for use in uses:
        is_one_of_several = bool(use.analysis or use.rows or use.model.name)
        if use.adjustment.terms or not is_one_of_several:
            continue
        subject = _subject([use], {})
        if use.adjustment.estimates[0].method.is_given:
            texts.append(sentence(f"the adjustment of {subject} was not stated"))
        elif (use.analysis or use.model.name).casefold() not in ("crude", "unadjusted"):
            texts.append(sentence(f"{subject} is unadjusted"))
    return texts


def _sets(uses: Sequence[Use]) -> list[_CovariateSet]:
    sets: dict[tuple[frozenset[tuple[str, str]], bool], _CovariateSet] = {}
    for use in uses:
        terms = use.adjustment.terms_in_words
        if not terms:
            continue
        is_given = use.adjustment.estimates[0].method.is_given
        key = frozenset(terms.items()), is_given
        sets.setdefault(key, _CovariateSet(terms, is_given)).uses.append(use)
    return list(sets.values())


def _sentences(sets: list[_CovariateSet], opening: str) -> list[str]:
    """Give the named models first, then the set that most other analyses use, and then the rest."""
    if not sets:
        return []
    main = _main_set(sets)

    def rank(covariates: _CovariateSet) -> int:
        if covariates.is_given:
            return 3
        if covariates.is_a_named_model:
            return 0
        return 1 if covariates is main else 2

    in_order = sorted(sets, key=rank)
    n_sets_by_title = _count_sets_by_title(sets)
    n_ours = sum(not covariates.is_given for covariates in sets)

    texts = []
    for place, covariates in enumerate(in_order):
        uses = covariates.uses
        if covariates is main:
            uses = [use for use in uses if use.is_a_named_model]
        if covariates is main and (n_ours <= 1 or not uses):
            covariates.name = _MAIN
            earlier = in_order[: min(place, _MOST_BASES)]
            texts.append(opening.replace("{}", _in_full_or_from(covariates, earlier)))
            continue
        covariates.name = _subject(uses[:1], n_sets_by_title)
        subject = _subject(uses, n_sets_by_title)
        texts.append(sentence(f"{subject} {_predicate(covariates, in_order[:place])}"))

    if main and main.name != _MAIN:
        texts.append(f"All other adjusted analyses used the covariates of {main.name}.")
    for covariates in sets:
        if any(use.adjustment.leaves_out_a_term for use in covariates.uses):
            return [*texts, "No variable is adjusted for itself."]
    return texts


def _main_set(sets: list[_CovariateSet]) -> _CovariateSet | None:
    """Choose the set that needs no subject, since it holds wherever no other is stated."""
    if len(sets) == 1:
        return sets[0]
    ours = [covariates for covariates in sets if not covariates.is_given]
    if len(ours) == 1:
        return ours[0]
    candidates = [covariates for covariates in ours if covariates.n_other_uses]
    return max(candidates, key=lambda covariates: covariates.n_other_uses, default=None)


def _count_sets_by_title(sets: list[_CovariateSet]) -> dict[str, int]:
    """Count the sets that each model's name stands for. Two tables may each have a Model 1."""
    counts: dict[str, int] = defaultdict(int)
    for covariates in sets:
        for title in {(use.analysis, use.model.title) for use in covariates.uses}:
            counts[" ".join(title)] += 1
    return counts


def _subject(uses: Sequence[Use], n_sets_by_title: dict[str, int]) -> str:
    """Name some uses, as in `Model 1` or `the analyses "Women" and "Men"`."""
    phrases = []
    analyses = []
    for use in uses:
        title = use.model.title
        is_ambiguous = n_sets_by_title.get(f"{use.analysis} {title}", 0) > 1
        details = []
        if use.rows:
            details.append(f"of {use.rows}")
        if use.analysis:
            details.append(f'in "{use.analysis}"' if title or use.rows else f'"{use.analysis}"')
        if use.display and (is_ambiguous or not (title or details)):
            details.append(f"in {use.display}")

        if title.startswith("Model"):
            phrases.append(" ".join([title, *details]))
        elif "model" in title.casefold():
            phrases.append(" ".join([f'"{title}"', *details]))
        elif title:
            phrases.append(" ".join([f'the model "{title}"', *details]))
        elif details:
            analyses.append(" ".join(details))
        elif use.adjustment.estimates[0].method.is_given:
            phrases.append(f"the model by {use.model.method.phrase}")
        else:
            phrases.append("another model")

    analyses = list(dict.fromkeys(analyses))
    if analyses:
        noun = "the analysis" if len(analyses) == 1 else "the analyses"
        phrases.append(f"{noun} {in_a_list(analyses)}")
    return in_a_list(list(dict.fromkeys(phrases)))


def _predicate(covariates: _CovariateSet, earlier: list[_CovariateSet]) -> str:
    """Say what a set is, as in "added race and education"."""
    candidates = [*earlier[:_MOST_BASES], *earlier[-1:]]
    difference = _nearest(covariates, candidates)
    if difference is None or difference.dropped or not difference.added:
        return f"adjusted for {_in_full_or_from(covariates, candidates)}"

    text = f"added {in_a_list(difference.added)}"
    base = difference.base
    follows_its_base = base is earlier[-1] and base.is_a_named_model == covariates.is_a_named_model
    if len(earlier) == 1 or (follows_its_base and base.is_a_named_model):
        return text
    return f"{text} to {base.name}"


def _in_full_or_from(covariates: _CovariateSet, earlier: list[_CovariateSet]) -> str:
    """List a set's covariates, or say how they differ from those of an earlier set."""
    difference = _nearest(covariates, earlier)
    if difference is None:
        return in_a_list(list(covariates.terms.values()))
    text = f"the variables of {difference.base.name}"
    if len(set(earlier)) == 1:
        text = "the same variables"
    if difference.added:
        text += f", plus {in_a_list(difference.added)}"
    if difference.dropped:
        text += f", without {in_a_list(difference.dropped)}"
    return text


def _nearest(covariates: _CovariateSet, earlier: list[_CovariateSet]) -> _Difference | None:
    """Find the earlier set that differs least, if that is shorter to say than the set itself."""
    differences = []
    for base in earlier:
        shared = covariates.terms.keys() & base.terms.keys()
        entered_alike = all(covariates.terms[name] == base.terms[name] for name in shared)
        if entered_alike or covariates.is_given:
            added = [words for name, words in covariates.terms.items() if name not in shared]
            dropped = [words for name, words in base.terms.items() if name not in shared]
            differences.append(_Difference(base, added, dropped))
    nearest = min(differences, key=lambda difference: difference.size, default=None)
    if nearest is None or nearest.size >= len(covariates.terms):
        return None
    return nearest
