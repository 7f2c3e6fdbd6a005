"""Run the command."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path

from epiaccessor.api.measures import relative_risk
from epiaccessor.command import flags
from epiaccessor.command.table import as_table
from epiaccessor.display.forest import forest_plot
from epiaccessor.errors import EpiError, EpiWarning, require
from epiaccessor.files.read import read_linelist
from epiaccessor.files.write import WRITERS, as_csv, as_json, atomically

_PRINTERS = {"table": as_table, "csv": as_csv, "json": as_json}
_PICTURES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")


def main(argv: Sequence[str] | None = None) -> int:
    """Return the exit status: 0, or 2 after one line on stderr for a user's error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EpiWarning)
        try:
            text = _run(flags.parser().parse_args(argv))
        except EpiError as error:
            # How the file was read is often the cause.
            _say("error", " Also: ".join([str(error), *(str(each.message) for each in caught)]))
            return 2
        except KeyboardInterrupt:
            return 130
    for warning in caught:
        _say("warning", str(warning.message))
    try:
        print(text, end="", flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _run(given: argparse.Namespace) -> str:
    _check_target("output", given.output, given.file, WRITERS)
    _check_target("plot", given.plot, given.file, _PICTURES)
    if given.plot:
        require("matplotlib", "plot").use("Agg")

    frame = read_linelist(given.file, **{name: getattr(given, name) for name in flags.READING})
    frame = frame.rename(columns=flags.respellings(given, list(frame.columns)))
    result = relative_risk(frame, **flags.analysis(given, list(frame.columns)))

    if given.output:
        _save("output", given.output, partial(WRITERS[given.output.suffix.lower()], result))
    if given.plot:
        figure = forest_plot(result).figure.canvas.figure
        _save(
            "plot",
            given.plot,
            partial(figure.savefig, format=given.plot.suffix[1:].lower(), dpi=300),
        )
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    return _PRINTERS[given.format or "table"](result)


def _check_target(name: str, target: Path | None, source: Path, suffixes: Collection[str]) -> None:
    if target is None:
        return
    shown = f"{name}={str(target)!r}"
    if target.exists() and source.exists() and target.samefile(source):
        raise EpiError(f"{shown} is the input file, which would be lost. Choose another name.")
    if target.suffix.lower() not in suffixes:
        raise EpiError(f"{shown} must end in one of {', '.join(suffixes)}.")
    if not target.parent.is_dir():
        raise EpiError(f"{shown} is in a folder that does not exist. Create it first.")


def _save(name: str, target: Path, write: Callable[[Path], None]) -> None:
    try:
        with atomically(target) as temporary:
            write(temporary)
    except OSError as error:
        raise EpiError(f"{name}={str(target)!r} cannot be written: {error.strerror}.") from error


def _say(kind: str, message: str) -> None:
    print(f"epiaccessor: {kind}: {flags.in_flags(message)}", file=sys.stderr)
