"""What an incidence plot needs besides a result: the curves themselves."""

from typing import NamedTuple

from epiaccessor.arrays import Floats


class Incidence(NamedTuple):
    """One arm's cumulative incidence and its band. Each value holds until the next time."""

    times: Floats
    risks: Floats
    band_times: Floats
    low: Floats
    high: Floats
