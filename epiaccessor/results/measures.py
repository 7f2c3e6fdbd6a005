"""The measures that several analyses or displays refer to."""

import math
import re
from typing import Literal, NamedTuple


class Measure(NamedTuple):
    key: str  # as in the `measure` column of `tidy`
    short: str
    name: str
    scale: Literal["ratio", "percent", "rate", "number"]
    of: str = "risk"  # the quantity that is higher or lower in the exposed
    compares: bool = True  # False for the risk or rate of one group
    is_one_less_a_ratio: bool = False  # if so, Wald's interval is formed on ln(1 − measure)
    is_given: bool = False  # whether it is another program's, and is named by the author
    decimals: int = 2  # that a display gives it, if it is a ratio

    @property
    def null(self) -> float:
        """The value that means no association, or NaN if nothing is compared."""
        if not self.compares:
            return math.nan
        return 1 if self.scale == "ratio" else 0

    @property
    def plural(self) -> str:
        if self.is_given and not self.name.lower().endswith(("ratio", "difference")):
            return self.name
        # The noun stands before "among" or "per", or else at the end.
        with_an_s = re.sub(r"(?= among | per |$)", "s", self.name, count=1)
        return with_an_s.replace("cacys", "cacies")


RISK_RATIO = Measure("rr", "RR", "Risk ratio", "ratio")
ODDS_RATIO = Measure("odds_ratio", "OR", "Odds ratio", "ratio", of="odds")
RISK_DIFFERENCE = Measure("rd", "RD", "Risk difference", "percent")
RATE_RATIO = Measure("irr", "IRR", "Rate ratio", "ratio", of="rate")
AF_EXPOSED = Measure(
    "af_exposed",
    "AF exposed",
    "Attributable fraction among the exposed",
    "percent",
    is_one_less_a_ratio=True,
)
AF_POPULATION = Measure(
    "af_population",
    "AF population",
    "Population attributable fraction",
    "percent",
    is_one_less_a_ratio=True,
)
EFFICACY = Measure(
    "efficacy", "Prevented fraction", "Prevented fraction", "percent", is_one_less_a_ratio=True
)
# The first two fractions describe a harmful exposure, and the third a protective one.
FRACTIONS = (AF_EXPOSED, AF_POPULATION, EFFICACY)
