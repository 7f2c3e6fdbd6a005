"""Read the results that releases up to 0.3.0 saved. Only the reader may use this package.

Those formats are fixed, so no new analysis or option belongs here.
"""

from epiaccessor.results.legacy.from_notes import add_facts
from epiaccessor.results.legacy.undeclared import infer, record_of

__all__ = ["add_facts", "infer", "record_of"]
