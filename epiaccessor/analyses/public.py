"""What every public analysis has in common, so that none of them has to repeat it."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from epiaccessor.inputs.arguments.labels import attach_for_displays, for_displays
from epiaccessor.inputs.arguments.request import Arguments, Frame, Request
from epiaccessor.inputs.arguments.uses import Uses
from epiaccessor.inputs.other_frames import OtherTable, takes_other_frames
from epiaccessor.keywords import explains_keywords

_Function = TypeVar("_Function", bound=Callable[..., Any])


def public_analysis(uses: Uses) -> Callable[[_Function], _Function]:
    """Give an analysis its help text, its errors for wrong keywords, and Polars and Arrow input.

    Its signature must have exactly the shared arguments that `uses` declares. The frame's variable
    labels are passed on to the result. NumPy's warnings are silenced during the analysis, because
    the statistics rely on x/0 being infinite and 0/0 being NaN. The result's notes explain each
    such value.
    """

    def make_public(function: _Function) -> _Function:
        uses.check_signature(function.__name__, inspect.signature(function).parameters)

        @functools.wraps(function)
        def analyse(*args: Any, **keywords: Any) -> Any:
            with np.errstate(all="ignore"):
                result = function(*args, **keywords)
            if isinstance(result, pd.DataFrame):
                attach_for_displays(result, for_displays(args[0]))
            return result

        # `takes_other_frames` binds the arguments, so `args[0]` is there even if named by keyword.
        return explains_keywords(takes_other_frames(cast(_Function, analyse)))

    return make_public


def read_arguments(uses: Uses, arguments: Arguments) -> tuple[Frame, Request]:
    """Check the arguments, and return them with a frame of pandas or Dask."""
    if isinstance(arguments.df, OtherTable):
        converted = arguments.df.to_pandas(arguments.columns_named(uses))
        arguments = replace(arguments, df=converted)
    return arguments.df, Request.of(uses, arguments)
