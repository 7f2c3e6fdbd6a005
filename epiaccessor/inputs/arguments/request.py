"""One call's arguments, checked and gathered."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.codebook import Codebook, Meanings
from epiaccessor.inputs.arguments.imputed import Imputed
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.inputs.arguments.roles import Columns, Header, Roles
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.limits import MAX_PEOPLE, MAX_RAW_VALUES


class Frame(Protocol):
    """A table of pandas, Polars, Arrow or Dask."""

    @property
    def columns(self) -> Any: ...


@dataclass(frozen=True)
class Arguments:
    """A public call's arguments, as the user gave them."""

    df: Frame
    columns: Columns
    meanings: Meanings
    options: Options

    def columns_named(self, uses: Uses) -> set[Hashable]:
        """Return the columns that have a role, and those that the other arguments name."""
        header = Header(self.df.columns)
        roles = Roles.find(header, uses, self.columns)
        named = {*roles.columns_read, *roles.ambiguous, *roles.categorical, *roles.medians}
        if roles.imputation is not None:
            named.add(roles.imputation)
        return named | self.meanings.columns_named(header)


@dataclass(frozen=True)
class Request:
    """A call's arguments, once they are checked against the frame's columns."""

    uses: Uses
    roles: Roles
    codebook: Codebook
    options: Options
    imputed: Imputed
    # The exposures to fit, if this is one block of a screen. The checks of the whole then wait.
    block: tuple[Hashable, ...] | None = None

    @classmethod
    def of(cls, uses: Uses, arguments: Arguments) -> Self:
        df = arguments.df
        if not hasattr(df, "columns"):
            raise not_a_frame(df)
        header = Header(df.columns)
        roles = Roles.find(header, uses, arguments.columns)
        _check_effect(uses, roles, arguments.options)
        codebook = Codebook.parse(df, header, uses, roles, arguments.meanings)
        return cls(uses, roles, codebook, arguments.options, Imputed.of(df, uses, roles))

    @property
    def needs_a_cohort(self) -> bool:
        return self.uses.needs_a_cohort and self.options.effect != "odds_ratio"

    def most_values(self, column: Hashable) -> int:
        """Return the most distinct raw values that an exposure may have."""
        return MAX_RAW_VALUES + len(self.codebook.of(column).na_values)

    def most_outcomes(self, column: Hashable) -> int:
        """Return the limit for an outcome. With `case=` or for rates, any number is allowed."""
        unlimited = self.codebook.of(column).case or self.roles.gives_rates
        return MAX_PEOPLE if unlimited else self.most_values(column)

    def advice_on_survey_weights(self) -> str:
        if "survey" in self.uses.roles:
            return f"use survey=Survey({self.roles.weights!r}) in place of weights="
        return "use relative_risk or another call that takes a Survey, as this one does not"

    def of_block(self, block: Sequence[Hashable]) -> Self:
        """Ask for some of the exposures. Those that are covariates are read in every block."""
        wanted = {*block, *self.roles.covariates}
        exposures = tuple(label for label in self.roles.exposures if label in wanted)
        roles = replace(self.roles, exposures=exposures)
        return replace(self.without_progress(), roles=roles, block=tuple(block))

    def without_progress(self) -> Self:
        return replace(self, options=replace(self.options, progress=False))


def _check_effect(uses: Uses, roles: Roles, options: Options) -> None:
    if "effect" not in uses.options:
        return
    if options.effect == "odds_ratio" and roles.time is not None:
        raise EpiError(
            "time= gives rate ratios, and does not go with effect='odds_ratio'. Leave one out."
        )
    if options.effect != "odds_ratio" and roles.matched:
        raise EpiError(
            "matched= gives conditional logistic regression, and so odds ratios. Add "
            "effect='odds_ratio'. For risk ratios in a matched cohort, name the sets in cluster=."
        )


def empty_frame(request: Request) -> EpiError:
    weights = request.roles.weights
    why = "" if weights is None else f", or none with weights={weights!r} above 0"
    return EpiError(f"The frame is empty: it has no rows{why}. Check any filter before it.")


def not_a_frame(given: object) -> EpiError:
    library = type(given).__module__.partition(".")[0]
    fix = "Pass a table of pandas, Polars or Arrow, with one row per person."
    if library == "dask":
        fix = "Run `import epiaccessor.dask` first."
    return EpiError(f"Expected a pandas DataFrame, not {library}.{type(given).__name__}. {fix}")
