"""The estimates that a result can hold, and how each is shown."""

from typing import NamedTuple


class Measure(NamedTuple):
    short: str
    name: str
    null: float  # no association: 1 for ratios, and 0 for the rest, which are shown in percent
    columns: dict[str, str]  # by method

    @property
    def is_ratio(self) -> bool:
        return self.null == 1


CRUDE, MH, POISSON = "Crude", "MH", "Poisson"
METHOD_NAMES = {CRUDE: "Crude", MH: "Mantel-Haenszel", POISSON: "Poisson"}

RISK_RATIO = Measure("RR", "Risk ratio", 1, {CRUDE: "rr", MH: "rr_mh", POISSON: "rr_poisson"})
ODDS_RATIO = Measure("OR", "Odds ratio", 1, {CRUDE: "odds_ratio", MH: "odds_ratio_mh"})
RISK_DIFFERENCE = Measure("RD", "Risk difference", 0, {CRUDE: "rd", MH: "rd_mh"})
# These have one column each, which is adjusted if the row's `adjusted` says so.
AF_EXPOSED = Measure("AF exposed", "Attributable fraction, exposed", 0, {CRUDE: "af_exposed"})
AF_POPULATION = Measure("AF population", "Attributable fraction", 0, {CRUDE: "af_population"})
EFFICACY = Measure("Efficacy", "Efficacy", 0, {CRUDE: "efficacy"})
FRACTIONS = Measure("Fraction", "← Efficacy | Attributable fraction, exposed →", 0, {})

# A row's measure is the first of these that it holds.
MAIN = (AF_EXPOSED, RISK_DIFFERENCE, ODDS_RATIO, RISK_RATIO)


def p_and_q(method: str) -> tuple[str, str]:
    """The p-value and q-value that go with a method's estimate."""
    return ("p_mh", "q_mh") if method == MH else ("p_value", "q_value")


# The `estimate` column of `stratified`.
SUMMARY_ROWS = {"crude": CRUDE, "mantel-haenszel": MH, "poisson": POISSON}
