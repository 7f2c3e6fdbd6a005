"""Check the arguments that the public functions share, and export their types."""

from epiaccessor.inputs.arguments.codebook import Codes, Meanings
from epiaccessor.inputs.arguments.margin import Margin
from epiaccessor.inputs.arguments.options import (
    Effect,
    IntervalMethod,
    ModelInterval,
    OddsInterval,
    Options,
    PoissonEngine,
    TestMethod,
    TwoRisksInterval,
)
from epiaccessor.inputs.arguments.request import Arguments, Frame
from epiaccessor.inputs.arguments.roles import Columns, Labels
from epiaccessor.inputs.arguments.splines import Splines
from epiaccessor.inputs.arguments.survey import Survey
from epiaccessor.inputs.arguments.times import Times

__all__ = [
    "Arguments",
    "Codes",
    "Columns",
    "Effect",
    "Frame",
    "IntervalMethod",
    "Labels",
    "Margin",
    "Meanings",
    "ModelInterval",
    "OddsInterval",
    "Options",
    "PoissonEngine",
    "Splines",
    "Survey",
    "TestMethod",
    "Times",
    "TwoRisksInterval",
]
