"""Multiple imputation by chained equations (van Buuren 2018), on arrays.

Each incomplete variable is drawn in turn, given the present values of all the others. An imputed
value is always some other person's known value, so the answer is that donor's row.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epiaccessor.arrays import Array, Floats, Ints
from epiaccessor.stats import draws

SWEEPS = 10


class _Incomplete(NamedTuple):
    """A variable with missing values."""

    number: int  # among all the variables
    own_terms: slice
    other_terms: Ints
    known: Ints
    missing: Ints
    levels: draws.Multinomial | None  # None for a measurement
    examples: Ints  # a row that has each level


def n_terms(values: Array) -> int:
    """Count a variable's terms in the others' equations. It is as for `Chain`."""
    if values.dtype.kind == "f":
        return 1
    return max(len(np.unique(values[values >= 0])) - 1, 1)


class Chain:
    """The equations of some variables: floats with NaN, or the codes of levels with −1."""

    def __init__(self, variables: Sequence[Array]) -> None:
        blocks: list[Floats] = [np.ones((1, len(variables[0])))]
        prior_precision = [draws.PRECISION_OF_INTERCEPT]
        codes = []
        for values in variables:
            block, own_codes = _as_terms(values)
            blocks.append(block)
            codes.append(own_codes)
            is_number = own_codes is None
            precision = draws.PRECISION_OF_SLOPE if is_number else draws.PRECISION_OF_LEVEL
            prior_precision += [precision] * len(block)
        # The missing values are overwritten at the start of each imputation.
        self._terms: Floats = np.ascontiguousarray(np.vstack(blocks).T)
        self._cross_products = np.empty(0)

        ends = np.cumsum([len(block) for block in blocks]).tolist()
        self._incomplete = []
        for number, (values, own_codes) in enumerate(zip(variables, codes, strict=True)):
            is_known = ~np.isnan(values) if own_codes is None else own_codes >= 0
            if is_known.all():
                continue
            own = slice(ends[number], ends[number + 1])
            others = np.delete(np.arange(ends[-1]), own)
            known = np.flatnonzero(is_known)
            levels = None
            examples = known[:0]
            if own_codes is not None:
                levels = draws.Multinomial(own_codes, others, np.take(prior_precision, others))
                examples = known[np.unique(own_codes[known], return_index=True)[1]]
            missing = np.flatnonzero(~is_known)
            self._incomplete.append(
                _Incomplete(number, own, others, known, missing, levels, examples)
            )

    def donors(self, random: np.random.Generator) -> dict[int, Ints]:
        """Make one imputation. For each incomplete variable, return each missing value's donor."""
        donors = {}
        for variable in self._incomplete:
            donors[variable.number] = random.choice(variable.known, len(variable.missing))
            own = self._terms[donors[variable.number], variable.own_terms]
            self._terms[variable.missing, variable.own_terms] = own
        self._cross_products = self._terms.T @ self._terms

        # With one incomplete variable, no draw depends on an earlier one.
        for _ in range(SWEEPS if len(self._incomplete) > 1 else 1):
            for variable in self._incomplete:
                donors[variable.number] = self._redraw(variable, random)
        return donors

    def _redraw(self, variable: _Incomplete, random: np.random.Generator) -> Ints:
        of_missing = self._terms.take(variable.missing, axis=0)
        of_known = self._cross_products - of_missing.T @ of_missing
        if variable.levels is None:
            donors = self._by_matching(variable, of_missing, of_known, random)
        else:
            donors = variable.examples[variable.levels.draw(self._terms, of_missing, random)]

        own = self._terms[donors, variable.own_terms]
        self._terms[variable.missing, variable.own_terms] = own
        of_missing[:, variable.own_terms] = own
        self._cross_products = of_known + of_missing.T @ of_missing
        return donors

    def _by_matching(
        self,
        variable: _Incomplete,
        of_missing: Floats,
        cross_products: Floats,
        random: np.random.Generator,
    ) -> Ints:
        """Donors are predicted by the fitted coefficients, and recipients by drawn ones."""
        term = variable.own_terms.start
        fitted, drawn = draws.of_regression(cross_products, term, variable.other_terms, random)
        of_donors = (self._terms @ fitted).take(variable.known)
        return variable.known[draws.nearest(of_donors, of_missing @ drawn, random)]


def _as_terms(values: Array) -> tuple[Floats, Ints | None]:
    """Standardise a measurement. Give each level but the commonest an indicator, and a new code."""
    if values.dtype.kind == "f":
        gaps = values - np.nanmedian(values)
        gaps /= np.nanmax(abs(gaps)) or 1  # so that no square overflows
        standardised = (gaps - np.nanmean(gaps)) / (np.nanstd(gaps) or 1)
        return np.nan_to_num(standardised)[None], None
    sizes = np.bincount(values[values >= 0])
    commonest_first = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    new_code = np.full(len(sizes) + 1, -1)
    new_code[commonest_first] = np.arange(len(commonest_first))
    codes = new_code[values]
    return 1.0 * (codes == np.arange(1, len(commonest_first))[:, None]), codes
