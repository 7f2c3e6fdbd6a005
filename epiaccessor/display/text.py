"""Keep users' text harmless."""

import re

# Control characters, those that XML forbids, and those that reverse the text around them.
_HARMFUL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]")


def harmless(text: str) -> str:
    """The text with each such character spelled out, as in `\\x1b`."""
    return _HARMFUL.sub(lambda match: ascii(match[0])[1:-1], text)
