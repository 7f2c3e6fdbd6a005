"""The columns of `odds_ratio`."""

from functools import partial

from epiaccessor.arguments.options import Options
from epiaccessor.estimators import odds_ratio
from epiaccessor.measures import CRUDE, MH, ODDS_RATIO
from epiaccessor.result import homogeneity, steps
from epiaccessor.result.columns import Columns
from epiaccessor.tables.model import Tables


def columns(t: Tables, options: Options, stratified: bool) -> Columns:
    out, crude = Columns(len(t)), t.pooled
    zero_or_inf = (crude.a * crude.d == 0) != (crude.b * crude.c == 0)
    used = steps.corrected(out, crude, zero_or_inf, options)
    wald = odds_ratio.woolf(used, options.z)
    ratio = steps.interval(out, used, options, wald, odds_ratio.cornfield)
    steps.add_estimate(out, t, options, ODDS_RATIO, CRUDE, ratio)
    steps.add_counts(out, t, options)
    steps.note_full_arm(out, t)
    if not stratified:
        return out

    wald = odds_ratio.mantel_haenszel(t, options.z)
    steps.add_strata(out, t)
    steps.note_emptied_cells(out, t, ~steps.is_regular(wald.value))
    test = odds_ratio.breslow_day_tarone
    homogeneity.add(out, t, options, test, partial(test, small_sample=True))
    ratio = steps.interval(out, t, options, wald, odds_ratio.sato, method=MH)
    steps.add_estimate(out, t, options, ODDS_RATIO, MH, ratio)
    return out
