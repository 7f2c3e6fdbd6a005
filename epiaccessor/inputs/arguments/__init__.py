"""Check the arguments that the public functions share, and export their types."""

from epiaccessor.inputs.arguments.codebook import Codes
from epiaccessor.inputs.arguments.options import (
    IntervalMethod,
    ModelInterval,
    OddsInterval,
    PoissonEngine,
    TestMethod,
)
from epiaccessor.inputs.arguments.request import Frame
from epiaccessor.inputs.arguments.roles import Labels
from epiaccessor.inputs.arguments.survey import Survey
from epiaccessor.inputs.arguments.times import Times

__all__ = [
    "Codes",
    "Frame",
    "IntervalMethod",
    "Labels",
    "ModelInterval",
    "OddsInterval",
    "PoissonEngine",
    "Survey",
    "TestMethod",
    "Times",
]
