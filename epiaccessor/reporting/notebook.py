"""Keep text whole in a notebook, where pandas cuts long cells and the browser breaks short ones."""

from typing import TypeVar

import pandas as pd

from epiaccessor.results.first_look import NO_MATHEMATICS

_Text = TypeVar("_Text", pd.Series, pd.DataFrame)

_STYLE = (
    "<style>.epiaccessor td, .epiaccessor th {text-align: left !important; white-space: nowrap}"
    ".epiaccessor.prose td:last-child {white-space: normal; min-width: 16em}</style>"
)


def whole(text: _Text) -> _Text:
    """Give this one object its own HTML. It stays a plain Series or DataFrame."""

    def as_html() -> str:
        frame = pd.DataFrame(text)
        is_prose = isinstance(text, pd.Series) or "Note" in frame.columns[-1:]
        classes = "epiaccessor prose" if is_prose else "epiaccessor"
        max_rows = pd.get_option("display.max_rows")
        with pd.option_context("display.max_colwidth", None):
            html = frame.to_html(max_rows=max_rows, classes=f"{classes} {NO_MATHEMATICS}", border=0)
        return _STYLE + html

    object.__setattr__(text, "_repr_html_", as_html)
    return text
