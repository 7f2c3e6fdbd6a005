"""Say how a result was computed, from its own columns and notes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version

from epiaccessor.display import numbers
from epiaccessor.display.outline import Outline
from epiaccessor.display.rows import Model, Row, Shown
from epiaccessor.display.text import in_a_list
from epiaccessor.measures import AF_POPULATION, CRUDE, POISSON, RERI, SAMPLING
from epiaccessor.notes import Note

FEW_CLUSTERS = "with CR2 errors and Bell and McCaffrey's degrees of freedom, where clusters are few"
_MANTEL = "Mantel's test for trend"


def paragraph(plan: Outline) -> str:
    rows = [each.row for each in plan.estimates]
    parts = [*estimation(plan, {}), *modification(plan), cross_check(plan)]
    if any(each.q > each.p for each in plan.estimates):
        parts.append(multiplicity(plan))
    if any(Note.CORRECTED in row.notes for row in rows):
        parts.append("A constant was added to the cells of crude tables with an empty cell.")
    if any(map(numbers.e_values, rows)):
        parts.append("E-values follow VanderWeele and Ding.")
    if left_out := numbers.left_out(rows):
        parts.append(f"The analysis is of complete cases, with {left_out}")
    parts.append(f"The report was made with epiaccessor {version('epiaccessor')}.")
    return " ".join(filter(None, parts))


def estimation(plan: Outline, names: Mapping[Model, str], in_brief: bool = False) -> Iterator[str]:
    """A sentence for each measure and method. A table marks the thin rows itself, so is brief."""
    uses: dict[tuple[object, ...], list[Shown]] = defaultdict(list)
    for each in plan.estimates:
        if not each.is_check:
            uses[
                each.model.measure,
                each.model.method,
                bool(each.model.adjusted_for),
                _sampling(each.row),
            ].append(each)
    for own in uses.values():
        measure, method, adjusted_for, _, weighted_by = own[0].model
        words = measure.wording[method]
        if not adjusted_for:
            text = (
                f"{'Weighted' if weighted_by else 'Crude'} {measure.plural.lower()} were estimated"
            )
        else:
            text = f"{measure.plural} were adjusted {_adjustments(own, names)}"
        if method is not CRUDE:
            text += " by standardisation" if measure is AF_POPULATION else f" by {method.way}"
        score = measure.score or method.score
        text += " with ln(person-time) as offset" * (method is POISSON and measure.of == "rate")
        text += "," * (method is not CRUDE) + " with "
        text += _choice(own, words.wald, words.score, score, "ci=score", in_brief)
        text += _sampling(own[0].row)
        if not in_brief and any(Note.CR2 in each.row.notes for each in own):
            text += f" ({FEW_CLUSTERS})"
        tested = [
            x
            for x in own
            if not math.isnan(x.p)
            and x.model.method is x.row.aim.model.method
            and not x.row.in_subgroups
        ]
        if tested and words.test:
            usual = (_MANTEL if _option(x.row, "test") == "mantel" else words.test for x in tested)
            test = _choice(
                tested,
                " or ".join(dict.fromkeys(usual)),
                words.exact,
                method.exact,
                "test=exact",
                in_brief,
            )
            text += f"; p-values are from {test}"
        if words.homogeneity and any(x.row.number("p_homogeneity") >= 0 for x in own):
            checked = any(Note.HOMOGENEITY_SCORE in x.row.notes for x in own)
            text += f"; strata were compared by {words.homogeneity}"
            text += ", or a score test where that overstated a difference" * checked
        yield f"{text}."


def modification(plan: Outline) -> Iterator[str]:
    rows = [each.row for each in plan.estimates]
    test = "a robust Wald test"
    if any(Note.INTERACTION_CHECKED in row.notes for row in rows):
        test += " (or a likelihood ratio test, where small counts did not bear that out)"
    if any(row.subgroup for row in rows):
        yield f"Each subgroup was analysed on its own; p for interaction is from {test}."
    if any(row.whole for row in rows):
        yield (
            f"Interaction is given as the ratio of risk ratios, with {test}, and as the "
            f"{RERI.name.lower()} (RERI), with {RERI.wording[POISSON].wald}."
        )


def cross_check(plan: Outline) -> str:
    checks = [x for x in plan.estimates if x.is_check and not math.isnan(x.interval.value)]
    if not checks:
        return ""
    n_differ = sum(each.row.check_differs for each in checks)
    verdict = f"disagreed in {n_differ} of {len(checks)}" if n_differ else "agreed"
    return f"The adjusted estimates were checked against Poisson regression, which {verdict}."


def multiplicity(plan: Outline) -> str:
    chosen = {_option(each.row, "p_adjust") for each in plan.estimates}
    ways = sorted(f'the "{x}" method' if x else "Benjamini and Hochberg's method" for x in chosen)
    return f"q-values allow for all the comparisons of an analysis, by {' or '.join(ways)}."


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _sampling(row: Row) -> str:
    clusters, weights, strata = map(row.name, SAMPLING)
    parts = {"weighting by": weights, "clustering by": clusters, "sampling within": strata}
    allowed = in_a_list([f"{words} {name}" for words, name in parts.items() if name])
    way = " (Taylor linearisation, with the design's degrees of freedom)" * bool(weights)
    return f" that allows for {allowed}{way}" * bool(allowed)


def _adjustments(own: Sequence[Shown], names: Mapping[Model, str]) -> str:
    parts: dict[str, None] = {}
    for each in [x for x in own if not x.row.subgroup] or own:
        name, columns = names.get(each.model, ""), each.model.adjusted_for.split(", ")
        parts[f"for {in_a_list(columns)}" + f" ({name})" * name.startswith("Model")] = None
    return ", and ".join(parts)


def _choice(
    own: Sequence[Shown], usual: str, other: str, note: Note, option: str, in_brief: bool
) -> str:
    """The usual method, the other one, or both, as the rows' notes and options say."""
    asked = [option in each.row.text("method_options") for each in own]
    taken = [a or note in each.row.notes for a, each in zip(asked, own, strict=True)]
    if not other or not any(taken):
        return usual
    if all(taken):
        return other
    if any(asked):
        return f"{usual} or {other}"
    return f"{usual} unless marked" if in_brief else f"{usual}, or {other} where counts were small"


def _option(row: Row, name: str) -> str:
    return dict(x.split("=") for x in row.text("method_options").split(", ") if x).get(name, "")
