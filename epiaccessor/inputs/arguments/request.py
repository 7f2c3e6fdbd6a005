"""One call's arguments, checked and gathered."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

from epiaccessor.errors import EpiError
from epiaccessor.inputs.arguments.codebook import Codebook
from epiaccessor.inputs.arguments.options import Options
from epiaccessor.inputs.arguments.roles import Header, Roles
from epiaccessor.limits import MAX_PEOPLE, MAX_RAW_VALUES


class Frame(Protocol):
    """A table of pandas, Polars, Arrow or Dask."""

    @property
    def columns(self) -> Any: ...


@dataclass(frozen=True)
class Request:
    roles: Roles
    codebook: Codebook
    options: Options
    designs: frozenset[str]  # which of `cluster=` and `survey=` the call has, for its advice
    needs_a_cohort: bool = True  # False if the call suits a case-control study

    @classmethod
    def from_call(cls, call: Mapping[str, Any]) -> Self:
        """Read a public function's `locals()`. Options that it lacks keep their defaults."""
        if not hasattr(call["df"], "columns"):
            raise not_a_frame(call["df"])
        header = Header(call["df"].columns)
        roles = Roles.from_call(header, call)
        designs = frozenset({"cluster", "survey"} & call.keys())
        return cls(roles, Codebook.from_call(header, roles, call), Options.from_call(call), designs)

    def most_values(self, column: Hashable) -> int:
        """Return the most distinct raw values that an exposure may have."""
        return MAX_RAW_VALUES + len(self.codebook.of(column).na_values)

    def most_outcomes(self, column: Hashable) -> int:
        """Return the limit for an outcome. With `case=` or for rates, any number is allowed."""
        unlimited = self.codebook.of(column).case or self.roles.gives_rates
        return MAX_PEOPLE if unlimited else self.most_values(column)

    def advice_on_survey_weights(self) -> str:
        if "survey" in self.designs:
            return f"use survey=Survey({self.roles.weights!r}) in place of weights="
        return "use relative_risk or another call that takes a Survey, as this one does not"

    def without_progress(self) -> Self:
        return replace(self, options=replace(self.options, progress=False))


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
