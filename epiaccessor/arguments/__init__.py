"""Check the arguments that the public functions share. Their types can be imported from here."""

from epiaccessor.arguments.codebook import Codes
from epiaccessor.arguments.options import IntervalMethod, PoissonEngine, TestMethod
from epiaccessor.arguments.request import Frame
from epiaccessor.arguments.roles import Labels
from epiaccessor.arguments.survey import Survey

__all__ = ["Codes", "Frame", "IntervalMethod", "Labels", "PoissonEngine", "Survey", "TestMethod"]
