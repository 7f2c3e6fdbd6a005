"""Check the arguments that the public functions share, and export their types."""

from epiaccessor.inputs.arguments.codebook import Codes, Meanings
from epiaccessor.inputs.arguments.options import (
    IntervalMethod,
    ModelInterval,
    OddsInterval,
    Options,
    PoissonEngine,
    TestMethod,
)
from epiaccessor.inputs.arguments.request import Arguments, Frame
from epiaccessor.inputs.arguments.roles import Columns, Labels
from epiaccessor.inputs.arguments.survey import Survey
from epiaccessor.inputs.arguments.times import Times

__all__ = [
    "Arguments",
    "Codes",
    "Columns",
    "Frame",
    "IntervalMethod",
    "Labels",
    "Meanings",
    "ModelInterval",
    "OddsInterval",
    "Options",
    "PoissonEngine",
    "Survey",
    "TestMethod",
    "Times",
]
