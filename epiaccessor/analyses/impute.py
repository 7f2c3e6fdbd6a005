"""`impute`: several completed copies of a data set, by chained equations."""

from collections.abc import Hashable, Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from epiaccessor import limits
from epiaccessor.analyses.public import read_arguments
from epiaccessor.arrays import Ints
from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments import Arguments, Codes, Columns, Frame, Labels, Meanings, Options
from epiaccessor.inputs.arguments.imputed import COLUMN, ImputationModel
from epiaccessor.inputs.arguments.request import empty_frame, not_a_frame
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.model_frame import incomplete
from epiaccessor.inputs.model_frame.described import Variable
from epiaccessor.inputs.other_frames import OtherTable, takes_other_frames
from epiaccessor.keywords import explains_keywords
from epiaccessor.progress import progress_bar
from epiaccessor.stats.chained import Chain

USES = Uses(roles=("columns", "categorical", "by"), options=("na_values", "progress"))


@explains_keywords
@takes_other_frames
def impute(
    df: Frame,
    columns: Labels = None,
    *,
    m: int = 20,
    seed: int = 0,
    categorical: Labels = None,
    na_values: Codes = None,
    by: Labels = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Fill in the missing values several times over, by chained equations.

    Analyse the answer with `by="imputation"`, and `pool` the result. Measurements are drawn by
    predictive mean matching, and all else from a logistic or multinomial model. That assumes that
    the values are missing at random, given the columns.

    {parameters}

    Returns
    -------
    DataFrame
        The m copies, one under another, after a column `imputation` that runs from 1 to m. Each has
        all the frame's columns and its index. Types, labels and known values are unchanged.

    See Also
    --------
    pool : One result from those of the imputations.
    exclude : Leave out the people with missing values, and count them.

    References
    ----------
    van Buuren (2018)
        Chained equations, and predictive mean matching.
    White, Royston and Wood (2011)
        Which columns to name, and how many imputations to make.

    Examples
    --------
    >>> from epiaccessor.datasets import outbreak
    >>> stack = outbreak().epi.impute(["ill", "tiramisu", "coffee"], m=5)
    >>> stack["imputation"].value_counts().tolist(), int(stack["coffee"].isna().sum())
    ([300, 300, 300, 300, 300], 0)
    """
    _check_whole_number("m", m, least=1)
    _check_whole_number("seed", seed, least=0)
    df = _in_memory(df)
    arguments = Arguments(
        df,
        Columns(columns=columns, categorical=categorical, by=by),
        Meanings(na_values=na_values),
        Options(progress=progress),
    )
    _, request = read_arguments(USES, arguments)
    if not len(df):
        raise empty_frame(request)
    limits.check_imputed_cells(int(m) * df.size)
    variables = incomplete.read_variables(df, request)
    groups = incomplete.read_groups(df, variables, request)

    sources = _draw(variables, groups, int(m), int(seed), progress)
    stack = _stacked(df, sources, int(m))
    used = {*request.roles.by, *(variable.label for variable in variables)}
    measurements = [variable for variable in variables if variable.levels is None]
    ImputationModel(
        imputed=list(map(str, sources)),
        n_measurements=sum(variable.label in sources for variable in measurements),
        by=list(map(str, request.roles.by)),
        left_out=[str(label) for label in df.columns if label not in used],
    ).attach_to(stack)
    return stack


def _check_whole_number(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise EpiError(f"{name}={value!r:.60} must be a whole number, {least} or more.")


def _in_memory(df: Frame) -> pd.DataFrame:
    if isinstance(df, OtherTable):
        df = df.to_pandas(df.columns)
    if hasattr(df, "columns") and not isinstance(df, pd.DataFrame):
        raise EpiError("impute needs the rows in memory, and not a Dask frame. Compute it first.")
    if not isinstance(df, pd.DataFrame):
        raise not_a_frame(df)
    if COLUMN in df.columns:
        raise EpiError(
            f"The frame already has a column {COLUMN!r}. Impute the data from before any "
            "imputation, or rename that column."
        )
    return df


def _draw(
    variables: Sequence[Variable], groups: Sequence[Ints], m: int, seed: int, progress: bool
) -> dict[Hashable, Ints]:
    """For each incomplete column, return the row whose value each row takes in each imputation."""
    n_rows = len(variables[0].values)
    sources: dict[Hashable, Ints] = {}
    for variable in variables:
        if not variable.known.all():
            sources[variable.label] = np.tile(np.arange(n_rows), (m, 1))

    # Each imputation has its own stream, so that a larger m only adds to those of a smaller one.
    randoms = [np.random.default_rng(each) for each in np.random.SeedSequence(seed).spawn(m)]
    with progress_bar(m * len(groups), "imputations", progress) as advance:
        for rows in groups:
            chain = Chain([variable.values[rows] for variable in variables])
            missing = [rows[~variable.known[rows]] for variable in variables]
            for imputation, random in enumerate(randoms):
                for number, donors in chain.donors(random).items():
                    sources[variables[number].label][imputation, missing[number]] = rows[donors]
                advance(1)
    return sources


def _stacked(df: pd.DataFrame, sources: dict[Hashable, Ints], m: int) -> pd.DataFrame:
    stack = df.take(np.tile(np.arange(len(df)), m)).copy()  # The copy joins a frame's many blocks.
    for label, rows in sources.items():
        filled = df[label].take(rows.ravel())
        filled.index = stack.index
        stack[label] = filled
    stack.insert(0, COLUMN, np.repeat(np.arange(1, m + 1), len(df)))
    return stack
