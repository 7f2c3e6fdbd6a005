"""Say what was estimated and how, what it was adjusted for, and who was in the analysis."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from epiaccessor.reporting import covariate_sets
from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.methods import splines
from epiaccessor.reporting.methods.citations import cited
from epiaccessor.reporting.methods.study import Study
from epiaccessor.reporting.model_columns import grouped
from epiaccessor.reporting.scopes import censoring_of, design_of
from epiaccessor.reporting.text import in_a_list, in_a_sentence, sentence
from epiaccessor.results.declaration import Term

_LONELY = {
    "certainty": "Any stratum with a single sampling unit was taken as sampled with certainty.",
    "adjust": "In any stratum with a single sampling unit (a lonely PSU), that unit was centred at "
    "the grand mean.",
}


def sentences(study: Study) -> Iterator[str]:
    yield from _of_censoring(study)
    yield from _of_methods(study)
    yield from _of_other_programs(study.given)
    yield from _of_covariates(study)
    yield from _of_cross_checks(study.checks)
    yield from _of_designs(study)
    yield from _of_derived_measures(study)

    rows = [estimate.row for estimate in study.figures("counts", "missing")]
    rows += [estimate.row for estimate in study.estimates]
    rows += [weighting.row for weighting in study.weightings]
    if any(row.number("n_missing") > 0 for row in rows):
        subject = "Each analysis"
        if any(estimate.call.n_imputations for estimate in study.estimates):
            subject = "Apart from what was imputed, each analysis"
        yield f"{subject} is of the people who had all its variables (complete cases)."


def _of_censoring(study: Study) -> Iterator[str]:
    """Say how risks were estimated from follow-up that may have ended early."""
    censored = [estimate for estimate in study.estimates if estimate.call.follow_up is not None]

    def with_citation(estimate: RowEstimate) -> str:
        assert estimate.under_censoring is not None
        return censoring_of(estimate) + cited(*estimate.under_censoring.references)

    for statement in study.scopes.statements(censored, with_citation):
        yield statement.in_the_methods()
    for method in dict.fromkeys(estimate.under_censoring for estimate in censored):
        assert method is not None
        yield from method.details
        yield from method.assumptions


def _of_methods(study: Study) -> Iterator[str]:
    """Name each method once. Methods that give the same measures share a sentence."""
    curves = set(study.figures("curves"))
    by_phrase = grouped(study.estimates, _phrase)
    crude = by_phrase.pop("", [])  # A crude estimate needs no method.
    shown_crude = {estimate.measure for estimate in crude}
    of_trends = list(_take_trends(by_phrase))

    phrases_by_subject: dict[str, list[str]] = defaultdict(list)
    nouns_of: dict[str, list[str]] = {}
    for phrase, estimates in by_phrase.items():
        nouns = list(dict.fromkeys(_noun(estimate, estimate in curves) for estimate in estimates))
        subject = in_a_list(nouns)
        is_beside_crude = any(estimate.measure in shown_crude for estimate in estimates)
        if is_beside_crude and all(estimate.terms for estimate in estimates):
            subject = f"adjusted {subject}"
        nouns_of[subject] = nouns
        phrases_by_subject[subject].append(phrase + cited(*estimates[0].method.references))

    already_named: set[str] = set()
    for subject, phrases in phrases_by_subject.items():
        is_repeated = already_named.intersection(nouns_of[subject])
        already_named.update(nouns_of[subject])
        verb = "were also estimated" if is_repeated else "were estimated"
        yield sentence(f"{subject} {verb} by {in_a_list(phrases)}")
    yield from of_trends

    for method in dict.fromkeys(estimate.method for estimate in study.estimates):
        if not method.population:  # Propensity weights have a paragraph of their own.
            yield from method.details
            yield from method.assumptions


def _phrase(estimate: RowEstimate) -> str:
    if estimate.call.time is not None and estimate.method.phrase_for_rates:
        return estimate.method.phrase_for_rates
    return estimate.estimator.phrase or estimate.method.phrase


def _take_trends(by_phrase: dict[str, list[RowEstimate]]) -> Iterator[str]:
    """Remove each trend whose regression is named anyway, and give it a shorter sentence."""
    for phrase, estimates in list(by_phrase.items()):
        of_levels = estimates[0].method.per_step_of
        if of_levels and any(x.startswith(of_levels.phrase) and x != phrase for x in by_phrase):
            del by_phrase[phrase]
            yield f"Trends were fitted{phrase.removeprefix(of_levels.phrase)}."


def _noun(estimate: RowEstimate, is_a_curve: bool) -> str:
    if is_a_curve:
        return "incidence curves"
    noun = in_a_sentence(estimate.measure.plural)
    if estimate.method.per_step_of:
        return f"{noun} for each step"
    return noun


def _of_other_programs(given: Sequence[RowEstimate]) -> Iterator[str]:
    for measure, method in dict.fromkeys((x.estimator.measure, x.method) for x in given):
        name = in_a_sentence(measure.name)
        if measure.plural == measure.name:
            yield f"Another program estimated the {name}, by {method.phrase}."
        else:
            yield f"{measure.plural} were estimated in another program, by {method.phrase}."


def _of_covariates(study: Study) -> Iterator[str]:
    uses = []
    for name, shown in study.displays:
        uses += covariate_sets.uses_in(shown, name)
    yield from covariate_sets.for_methods(uses)
    of_splines = splines.sentences(study)
    yield from of_splines
    if any(Term.LINEAR in use.adjustment.terms.values() for use in uses):
        where = " epiaccessor's models" if study.given else ""
        subject = "other continuous covariates" if of_splines else "continuous covariates"
        yield sentence(f"{subject} entered{where} linearly")


def _of_cross_checks(checks: Sequence[RowEstimate]) -> Iterator[str]:
    """Say which method the pooled ratios were checked against, and how far it agreed."""
    if not checks:
        return
    n_differ = sum(check.row.check_differs for check in checks)
    n_intervals = sum(check.row.only_intervals_differ for check in checks)
    one_interval = "only one of the two intervals included 1"
    if n_differ:
        verdict = f"which disagreed in {n_differ:,} of {len(checks):,}"
        if n_intervals:
            verdict += f"; in {n_intervals:,} more, {one_interval}"
    elif n_intervals and len(checks) == 1:
        verdict = f"which gave a similar ratio, although {one_interval}"
    elif n_intervals:
        verdict = f"which gave similar ratios, although in {n_intervals:,} {one_interval}"
    else:
        verdict = "which agreed"

    check = checks[0]
    methods = [estimator.method for estimator in check.call.estimators]
    pooled = next(method for method in methods if method.pools_strata)
    checked_by = check.method.phrase + cited(*check.method.references)
    yield f"The {pooled.name} ratios were checked against {checked_by}, {verdict}."


def _of_designs(study: Study) -> Iterator[str]:
    def allowance(estimate: RowEstimate) -> str:
        design = design_of(estimate)
        return f"the analysis allows for {design}" if design else ""

    for statement in study.scopes.statements(study.estimates, allowance):
        yield statement.in_the_methods()
    calls = dict.fromkeys(estimate.call for estimate in study.estimates)
    if any("weighted_by" in call.sampling for call in calls):
        yield f"A survey's variances are by Taylor linearisation{cited('Lumley (2004)')}."
    for call in calls:
        if call.lonely in _LONELY:
            yield _LONELY[call.lonely]


def _of_derived_measures(study: Study) -> Iterator[str]:
    if study.figures("nnt"):
        yield (
            "The number needed to treat or harm is the reciprocal of the difference, with Altman's "
            f"interval{cited('Altman (1998)')}."
        )
    if study.figures("e_value"):
        yield (
            f"E-values{cited('VanderWeele and Ding (2017)')} give the least risk ratio, with both "
            "exposure and outcome, by which unmeasured confounding could explain an estimate away."
        )
