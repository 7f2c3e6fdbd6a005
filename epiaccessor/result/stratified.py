"""The rows of `stratified`: each stratum, then the crude and adjusted estimates."""

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arguments.options import Options
from epiaccessor.estimators import mantel_haenszel
from epiaccessor.measures import CRUDE, POOLED, RISK_RATIO
from epiaccessor.result import frame, risk_ratio, steps
from epiaccessor.result.columns import Columns, text
from epiaccessor.tables.comparisons import Block, Comparisons
from epiaccessor.tables.model import Tables

ESTIMATES = ("stratum", *POOLED)
_RATIO = RISK_RATIO.columns[CRUDE]


def stratified_frame(comparisons: Comparisons) -> pd.DataFrame:
    limits.check_result_rows(int((comparisons.n_strata + 3).sum()) * len(comparisons.contrasts))
    body = frame.run(comparisons, _rows)
    body["estimate"] = text(ESTIMATES, body["estimate"].to_numpy())
    body["stratum"] = text([*comparisons.study.strata.labels(), ""], body["stratum"].to_numpy())
    return frame.label(comparisons, body)


def columns(t: Tables, options: Options, stratified: bool = True, estimate: int = 0) -> Columns:
    """One kind of row. `estimate` and `stratum` are numbers until all rows are gathered."""
    out = Columns(len(t))
    out["estimate"], out["stratum"] = estimate, -1
    method = (risk_ratio.crude, risk_ratio.crude, risk_ratio.adjusted, risk_ratio.regression)
    out[_RATIO] = method[estimate](out, t, options)
    out["weight"] = out["weight_share"] = out["p_homogeneity"] = np.nan
    steps.add_counts(out, t, options)
    return out


def _rows(block: Block, options: Options) -> pd.DataFrame:
    t = block.tables
    comparison, place = np.nonzero(block.stratum >= 0)
    each = Tables(*(counts[comparison, place, None] for counts in t.counts))
    strata = columns(each, options)
    strata["stratum"] = block.stratum[comparison, place]
    strata["weight"] = weight = mantel_haenszel.weights(each)[:, 0]
    strata["weight_share"] = np.where(
        weight > 0, weight / mantel_haenszel.sums(t)[1][comparison], 0
    )

    crude, *adjusted = (
        columns(t, options, estimate=kind) for kind in range(1, 4 if options.poisson else 3)
    )
    for out in adjusted:
        steps.note_unshared(out, t)
    risk_ratio.add_homogeneity(adjusted[0], t, options)
    # Every row of a comparison has it, so that it survives any filter.
    p = crude["p_homogeneity"] = adjusted[-1]["p_homogeneity"] = adjusted[0].data["p_homogeneity"]
    strata["p_homogeneity"] = p[comparison]
    if options.poisson:
        mh, poisson = adjusted
        risk_ratio.cross_check(poisson, mh.estimate(_RATIO), poisson.estimate(_RATIO), options)
    summaries = [out.frame(block.rows) for out in (crude, *adjusted)]
    return pd.concat([strata.frame(block.rows[comparison]), *summaries])
