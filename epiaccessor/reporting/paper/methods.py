"""Say how the figures that a table or plot shows were computed, from what the result declares."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from epiaccessor.reporting import numbers, remarks
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.model_columns import Model, grouped
from epiaccessor.reporting.paper import assumptions, procedures_used
from epiaccessor.reporting.text import in_a_list, plain
from epiaccessor.results.declaration import Kind
from epiaccessor.results.measures import Measure
from epiaccessor.results.words import Method

# A sentence need not repeat these names of models.
_SELF_EVIDENT = {"", "crude", "unadjusted", "adjusted", "mutually adjusted"}
_LONELY = {
    "certainty": "Any stratum with a single sampling unit was taken as sampled with certainty.",
    "adjust": "In any stratum with a single sampling unit (a lonely PSU), that unit was centred at "
    "the grand mean.",
}
_SAMPLING_WORDS = {
    "weighted_by": "weighting by",
    "clustered_by": "clustering by",
    "sampled_within": "sampling within",
}


def sentences(shown: Shown) -> list[str]:
    """Write the paragraph of methods for a table or plot, as a list of sentences."""
    figures = shown.figures
    rows: list[Row] = []
    for estimates in figures.values():
        rows += [estimate.row for estimate in estimates]

    texts = [
        *shown.descriptions,
        *estimation(shown),
        *details(shown),
        *modification(shown),
        cross_check(shown),
        multiplicity(shown),
    ]
    if figures["nnt"]:
        texts.append(
            "The number needed to treat or harm is the reciprocal of the difference, with its "
            "interval in Altman's form."
        )
    if figures["e_value"]:
        texts.append("E-values follow VanderWeele and Ding.")
    if any(row.number("n_missing") > 0 for row in rows):
        texts.append(_complete_cases(rows))
    return list(dict.fromkeys(filter(None, texts)))


def estimation(shown: Shown, in_brief: bool = False) -> list[str]:
    """Write a sentence for each measure and method, and then describe the sampling design.

    The brief form is for a table's footnote. It does not name the intervals and tests that
    replaced the usual ones in sparse data, because the table marks those cells.
    """
    figures = shown.figures
    described = dict.fromkeys([*figures["estimate"], *figures["nnt"], *figures["p"]])
    designs = {sampling(estimate.row) for estimate in described}

    writer = _MethodWriter(shown, in_brief, has_several_designs=len(designs) > 1)
    without_checks = [estimate for estimate in described if not estimate.estimator.is_cross_check]
    texts = writer.sentences(without_checks)

    if len(designs) == 1:
        design = designs.pop()
        if design:
            texts.append(f"The analysis allows for {design}.")
    for estimate in described:
        if estimate.call.lonely in _LONELY:
            texts.append(_LONELY[estimate.call.lonely])
    return list(dict.fromkeys(texts))


class _Approach(NamedTuple):
    """What some estimates must have in common for one sentence to describe them all."""

    measure: Measure
    method: Method
    is_adjusted: bool
    design: str

    @property
    def subject(self) -> tuple[Measure, bool, bool]:
        """What the sentence is about. Approaches that share it need their models' names."""
        return self.measure, bool(self.method.per_step_of), self.is_adjusted


class _MethodWriter:
    """Writes sentences that name a measure's adjustment, method, intervals and tests.

    A sentence has an opening, such as "Risk ratios were adjusted for age", and an ending, such as
    " by Poisson regression, with robust intervals."
    """

    def __init__(self, shown: Shown, in_brief: bool, has_several_designs: bool) -> None:
        self.in_brief = in_brief
        self.has_several_designs = has_several_designs
        self.with_p = set(shown.figures["p"])
        self.with_homogeneity = set(shown.figures["homogeneity"])
        self.with_intervals = {*shown.figures["estimate"], *shown.figures["nnt"]}
        self.model_of: dict[RowEstimate, Model] = {}
        for model in shown.models:
            for estimate in model.estimates:
                self.model_of[estimate] = model

    def sentences(self, estimates: Sequence[RowEstimate]) -> list[str]:
        by_approach = grouped(estimates, self._approach)
        n_with_subject = Counter(approach.subject for approach in by_approach)
        openings_by_ending: dict[str, list[str]] = defaultdict(list)
        models_by_adjustment: dict[str, list[str]] = defaultdict(list)

        for approach, alike in by_approach.items():
            by_model = grouped(alike, self.model_of.__getitem__)
            adjustments = self._adjustments(by_model)
            wordings = dict.fromkeys(wording for _, wording in adjustments)
            model_names = [model.name_of(members) for model, members in by_model.items()]

            verb = ", and ".join(wordings)
            if len(wordings) > 1 and all(name for name, _ in adjustments):
                # The models differ in their adjustment, so each gets a sentence of its own later.
                verb = "adjusted"
                for name, wording in adjustments:
                    models_by_adjustment[wording].append(name)
                if n_with_subject[approach.subject] == 1:
                    model_names = []
            if not approach.is_adjusted:
                verb = "estimated"

            ending = self._ending(alike, approach.design)
            subject = _subject(alike, approach.is_adjusted, model_names)
            openings_by_ending[ending].append(f"{subject} were {verb}")

        texts = []
        for ending, openings in openings_by_ending.items():
            texts += _joined(openings, ending)
        for wording, names in models_by_adjustment.items():
            models = in_a_list(list(dict.fromkeys(names)))
            texts.append(f"{models}: {wording}.")
        return texts

    def _approach(self, estimate: RowEstimate) -> _Approach:
        of_model = self.model_of[estimate].adjustment
        is_adjusted = False
        if estimate.method.adjusts:
            is_adjusted = bool(estimate.terms or (of_model and of_model.terms))
        measure = estimate.measure
        if not estimate.estimator.is_described_alone:
            measure = estimate.row.primary_estimate.measure
        return _Approach(measure, estimate.method, is_adjusted, sampling(estimate.row))

    def _adjustments(self, by_model: dict[Model, list[RowEstimate]]) -> list[tuple[str, str]]:
        """Pair the name of each model, or of each part of one, with its adjustment in words."""
        adjustments = []
        for model, estimates in by_model.items():
            for name, adjustment in model.adjustments(estimates):
                wording = adjustment.in_words(not self.in_brief)
                adjustments.append((name, wording))
        return adjustments

    def _ending(self, estimates: Sequence[RowEstimate], design: str) -> str:
        """Name the method, the intervals and the tests of some estimates of one approach."""
        text = _method(estimates[0])
        with_intervals = [estimate for estimate in estimates if estimate in self.with_intervals]
        if with_intervals:
            text += _interval(with_intervals, self.in_brief)
        if design and self.has_several_designs:
            text += f", allowing for {design}"
        clauses = [text, *self._tests(estimates)]
        return "; ".join(clauses) + "."

    def _tests(self, estimates: Sequence[RowEstimate]) -> Iterator[str]:
        """Name the tests that are shown for some estimates of one approach."""
        tested = [estimate for estimate in estimates if estimate in self.with_p]
        tests = procedures_used.of_tests(tested)
        if tests:
            yield f"p-values are from {tests.in_words(are_marked=self.in_brief)}"

        compared = []
        for estimate in estimates:
            if estimate in self.with_homogeneity or estimate.strata_differ:
                compared.append(estimate)
        tests_of_strata = procedures_used.of_heterogeneity(compared)
        if tests_of_strata:
            yield f"strata were compared by {tests_of_strata.in_words()}"


def _joined(openings: list[str], ending: str) -> list[str]:
    """Give each opening its ending. Crude and adjusted estimates of one measure may share both."""
    subject = openings[-1].removesuffix(" were adjusted").lower()
    crude = f"Crude {subject} were estimated"
    adjusted = f"{subject.capitalize()} were adjusted"
    if openings == [crude, adjusted]:
        return [f"Crude and adjusted {subject} were estimated{ending}"]
    return [opening + ending for opening in openings]


def _subject(estimates: Sequence[RowEstimate], is_adjusted: bool, model_names: list[str]) -> str:
    """Write the subject of a sentence, such as "Crude risk ratios (Model 1)"."""
    first, *others = dict.fromkeys(estimate.measure.plural for estimate in estimates)
    text = in_a_list([first, *map(str.lower, others)])
    if estimates[0].method.per_step_of:
        text += " for each step"
    if not is_adjusted:
        text = f"Crude {text[0].lower()}{text[1:]}"

    are_evident = all(name.casefold() in _SELF_EVIDENT for name in model_names)
    if are_evident or "" in model_names:
        return text
    models = in_a_list(list(dict.fromkeys(model_names)))
    return f"{text} ({models})"


def _method(estimate: RowEstimate) -> str:
    """Write the words " by ..." that name an estimate's method, if it has a name."""
    phrase = estimate.estimator.phrase or estimate.method.phrase
    if estimate.call.time is not None:
        phrase = estimate.method.phrase_for_rates or phrase
    return f" by {phrase}" if phrase else ""


def _interval(estimates: Sequence[RowEstimate], in_brief: bool) -> str:
    """Write the words " with ..." that name some estimates' intervals and any corrections."""
    first = estimates[0]
    intervals = procedures_used.of_intervals(estimates)
    if not intervals:
        return ""
    names = intervals.in_words(are_marked=in_brief, ending=first.estimator.interval_ending)
    text = f" with {names}"
    if first.method.adjusts:
        text = f",{text}"
    if not in_brief:
        corrections = procedures_used.corrections(estimates)
        if corrections:
            text += f" ({'; '.join(corrections)})"
    return text


def details(shown: Shown, in_brief: bool = False) -> list[str]:
    """Give the sentences that the methods, intervals and tests declare, beyond their names."""
    figures = shown.figures
    estimates = [*figures["risks"], *figures["estimate"], *figures["p"]]
    texts = assumptions.of_estimates(estimates, in_brief)

    single_risks = _risks_of_arms(figures["risks"])
    intervals_of_risks = procedures_used.of_intervals(single_risks)
    if intervals_of_risks:
        texts.append(f"Each risk has {intervals_of_risks.in_words()}.")

    with_intervals = [*figures["estimate"], *figures["nnt"], *figures["scales"], *single_risks]
    texts += procedures_used.explanations(with_intervals, figures["p"], in_brief)
    return list(dict.fromkeys(texts))


def _risks_of_arms(comparisons: Sequence[RowEstimate]) -> list[RowEstimate]:
    """Find the estimates of each arm's risk that are shown with intervals."""
    risks = []
    for comparison in comparisons:
        if comparison.is_beside:  # Beside weighted risks, the crude ones have no intervals.
            continue
        columns = comparison.estimator.estimated_risks
        for source in comparison.row.sources:
            if source.estimator.column in columns:
                risks.append(source)
    return risks


def modification(shown: Shown, in_brief: bool = False) -> Iterator[str]:
    """Say how any subgroups were analysed, and how any interaction was measured and tested."""
    figures = shown.figures
    tested = figures["interaction"]
    if any(estimate.row.kind is Kind.SUBGROUP for estimate in (*figures["estimate"], *tested)):
        yield _of_subgroups(shown)
    if figures["scales"]:
        yield _of_scales(figures["scales"])

    interactions = []
    for estimate in tested:
        if estimate.row.kind is Kind.INTERACTION and estimate.p >= 0:
            interactions.append(estimate)
    if interactions:
        tests = procedures_used.of_tests(interactions)
        yield f"Multiplicative interaction was tested by {tests.in_words()}."
    if not in_brief:
        yield from procedures_used.explained(estimate.used.test for estimate in interactions)
        yield from procedures_used.explained(x.used.heterogeneity_test for x in tested)


def _of_subgroups(shown: Shown) -> str:
    """Say how the subgroups were adjusted, and which test compared them."""
    text = "Each subgroup was analysed on its own"
    for estimate in shown.figures["estimate"]:
        row = estimate.row
        if row.kind is Kind.SUBGROUP and row.text("subgroup") in map(plain, row.call.adjusters):
            text += ", without adjustment for the variable that defines it"
            break

    tested = []
    for estimate in shown.figures["interaction"]:
        if estimate.row.kind is Kind.SUBGROUP and estimate.row.number("p_interaction") >= 0:
            tested.append(estimate)
    tests = procedures_used.of_heterogeneity(tested)
    if tests:
        text += f"; p for interaction is from {tests.in_words()}"
    return f"{text}."


def _of_scales(estimates: Sequence[RowEstimate]) -> str:
    """Name the measures of interaction on the multiplicative and the additive scale."""
    scales = estimates[0].row.estimates
    multiplicative = scales[0].measure
    additive = scales[-1].measure
    text = (
        f"Interaction is given as the {multiplicative.name.lower()}, and as the "
        f"{additive.name.lower()} ({additive.short})"
    )
    untested = [estimate for estimate in estimates if not estimate.has_p]
    intervals = procedures_used.of_intervals(untested)
    if intervals:
        text += f" with {intervals.in_words()}"
    return f"{text}."


def cross_check(shown: Shown) -> str:
    """Say which method the pooled ratios were checked against, and how often it disagreed."""
    if not (shown.checks and shown.figures["estimate"]):
        return ""
    n_differ = sum(check.row.check_differs for check in shown.checks)
    verdict = "agreed"
    if n_differ:
        verdict = f"disagreed in {n_differ} of {len(shown.checks)}"

    check = shown.checks[0]
    methods = [estimator.method for estimator in check.call.estimators]
    pooling_methods = [method for method in methods if method.pools_strata]
    pooled = pooling_methods[0]
    return f"The {pooled.name} ratios were checked against {check.method.phrase}, which {verdict}."


def multiplicity(shown: Shown) -> str:
    """Say how any q-values were computed, and for how many tests if that is one number."""
    estimates = shown.figures["q"]
    if not estimates:
        return ""
    options = {estimate.call.options.p_adjust for estimate in estimates}
    methods = []
    for option in options:
        if option == "fdr_bh":
            methods.append("Benjamini and Hochberg's method")
        else:
            methods.append(f'the "{option}" method')
    methods.sort()

    tests = "tests"
    family_sizes = {estimate.n_tests for estimate in estimates}
    if len(family_sizes) == 1:
        n_tests = family_sizes.pop()
        if n_tests and n_tests > 1:
            tests = f"{n_tests:,} tests"
    return f"q-values allow for all the {tests} of an analysis, by {' or '.join(methods)}."


def _complete_cases(rows: Sequence[Row]) -> str:
    """Say that only complete cases were used, and how many were left out if that is one number."""
    counts = {numbers.left_out(row) for row in rows if row.kind is not Kind.STRATUM}
    if len(counts) != 1:
        return "Each estimate is from the people who had all of its variables (complete cases)."
    return f"The analysis is of complete cases, with {remarks.people_left_out(counts.pop(), rows)}"


def sampling(row: Row) -> str:
    """Describe a row's sampling design, such as "clustering by school". It may have none."""
    phrases = {}
    for role, words in _SAMPLING_WORDS.items():
        column = row.labels.column(plain(row.call.sampling.get(role)))
        if column:
            phrases[role] = f"{words} {column}"
    design = in_a_list(list(phrases.values()))
    if "weighted_by" in phrases:
        design += " (Taylor linearisation)"
    if row.subpopulation:
        design += f", within {row.subpopulation}"
    return design
