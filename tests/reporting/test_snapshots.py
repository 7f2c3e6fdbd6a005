"""The full text of every display, for each kind of result.

After a deliberate change, run `pytest tests/reporting --snapshot-update` and read the difference.
"""

import pytest

from tests.kinds import KINDS, result_of
from tests.shown import Text, everything


@pytest.mark.parametrize("kind", KINDS)
def test_text(kind, snapshot):
    assert everything(result_of(kind)) == snapshot(extension_class=Text)
