"""Write to standard output and standard error: all of it or an error, and nothing harmful."""

import io
import os
import sys

from epiaccessor.command.flags import in_flags
from epiaccessor.errors import EpiError
from epiaccessor.reporting.text import harmless


def say(kind: str, message: str) -> None:
    print(f"epiaccessor: {kind}: {harmless(in_flags(message))}", file=sys.stderr)


def show(text: str) -> None:
    if sys.stdout is None:
        raise EpiError("Standard output is closed. Leave it open, or send it to a file.")
    try:
        descriptor = sys.stdout.fileno()
    except io.UnsupportedOperation:
        sys.stdout.write(text)
        return
    if os.isatty(descriptor):  # a pipe gets the labels as they are
        text = "\n".join(map(harmless, text.split("\n")))
        if os.name == "nt":  # whose console takes text, not bytes
            sys.stdout.write(text)
            return
    # Python's own stream can drop the end of a write, or try it again while the program exits.
    rest = memoryview(text.encode(errors="backslashreplace"))
    try:
        while rest:
            rest = rest[os.write(descriptor, rest) :]
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        pass
    except OSError as error:
        raise EpiError(f"The output was cut short: {error.strerror}.") from error
