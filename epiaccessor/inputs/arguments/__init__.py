"""Check the arguments that the public functions share, and export their types."""

from epiaccessor.inputs.arguments.codebook import Codes
from epiaccessor.inputs.arguments.options import IntervalMethod, PoissonEngine, TestMethod
from epiaccessor.inputs.arguments.request import Frame
from epiaccessor.inputs.arguments.roles import Labels
from epiaccessor.inputs.arguments.survey import Survey

__all__ = ["Codes", "Frame", "IntervalMethod", "Labels", "PoissonEngine", "Survey", "TestMethod"]
