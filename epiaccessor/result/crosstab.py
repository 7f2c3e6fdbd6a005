"""The counts behind the comparisons, laid out for reading."""

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.arguments.options import Options
from epiaccessor.notes import Note
from epiaccessor.result import frame
from epiaccessor.result.columns import text
from epiaccessor.tables.comparisons import Block, Comparisons

TAKEN = ("outcome", "exposure", "stratum", "level", "cases", "non_cases", "total", "risk")


def crosstab_frame(comparisons: Comparisons, name_outcomes: bool) -> pd.DataFrame:
    roles = comparisons.study.request.roles
    n_levels = len(comparisons.contrasts) + len(comparisons.n_levels)
    limits.check_result_rows(int(comparisons.n_strata.sum()) * n_levels)
    # Each contrast gives its level's row, and an exposure's last contrast the reference's too.
    is_last = np.append(np.diff(comparisons.exposure) != 0, True)

    def rows(block: Block, _: Options) -> pd.DataFrame:
        t = block.tables
        shown = block.stratum >= 0 if roles.strata else np.ones(t.a.shape, dtype=bool)
        last = is_last[comparisons.locate(block.rows)[2], None]
        arms = []
        for is_reference, cases, total in (False, t.a, t.n1), (True, t.c, t.n0):
            at = np.nonzero(shown & last if is_reference else shown)
            counts = {"cases": cases[at], "total": total[at], "stratum": block.stratum[at]}
            arms.append(pd.DataFrame(counts | {"is_reference": is_reference}, block.rows[at[0]]))
        return pd.concat(arms)

    body = frame.run(comparisons, rows)
    group, outcome, contrast = comparisons.locate(body.index.to_numpy())
    exposure = comparisons.exposure[contrast]
    order = (body["is_reference"], body["stratum"], exposure, outcome, group)
    body = body.iloc[np.lexsort(np.array(order))]

    names = pd.DataFrame(frame.names(comparisons, body.index.to_numpy()))
    names["level"] = names["level"].mask(body["is_reference"].to_numpy(), names["reference"])
    index = [*roles.by, *(["outcome"] if name_outcomes else []), "exposure"]
    if roles.strata:
        names["stratum"] = text(comparisons.study.strata.labels(), body["stratum"].to_numpy())
        index.append("stratum")

    cases, total = (body[name].to_numpy(dtype=np.int64) for name in ("cases", "total"))
    table = pd.DataFrame(
        {"cases": cases, "non_cases": total - cases, "total": total},
        index=pd.MultiIndex.from_frame(names[[*index, "level"]]),
    )
    notes = comparisons.study.outcomes.notes[comparisons.locate(body.index.to_numpy())[1]]
    table["risk"] = (table["cases"] / table["total"]).mask(notes & Note.ONLY_BLANKS.bit > 0)
    # A constant column has no second level to name.
    is_named = (names["level"] != "").to_numpy() | ~body["is_reference"].to_numpy() & (
        names["reference"] == ""
    ).to_numpy()
    return table[is_named]
