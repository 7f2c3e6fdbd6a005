"""Run the command, save its files, and print its result or its error."""

import argparse
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd

from epiaccessor.command import analysis, display, flags
from epiaccessor.command.parser import parser
from epiaccessor.command.table import as_table
from epiaccessor.errors import EpiError, EpiWarning, require
from epiaccessor.files.read import read_linelist
from epiaccessor.files.write import WRITERS, as_csv, as_json, atomically
from epiaccessor.reporting.paper import publish
from epiaccessor.reporting.paper.contents import ReportContents
from epiaccessor.reporting.plots.dose import dose_plot
from epiaccessor.reporting.plots.forest import forest_plot
from epiaccessor.reporting.plots.love import balance_plot
from epiaccessor.reporting.text import harmless
from epiaccessor.reporting.vocabulary import Choices
from epiaccessor.results.declaration import BALANCE

_PICTURES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
_LONG_TABLE = 100  # lines


def main(argv: Sequence[str] | None = None) -> int:
    """Return the exit status: 0, or 2 after one line on stderr for a user's error."""
    try:
        with _stopping_cleanly(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EpiWarning)
            given = parser().parse_args(argv)
            text = _run(given)
            while caught:
                _print_message("warning", str(caught.pop(0).message))
            if not given.quiet:
                _print_result(text)
                _offer_quiet(given, text)
    except EpiError as error:
        # A warning about how the file was read often explains the error.
        _print_message("error", " Also: ".join([str(error), *(str(x.message) for x in caught)]))
        return 2
    except MemoryError:
        _print_message("error", "The analysis ran out of memory. Name fewer columns in exposure=.")
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Make SIGTERM unwind the stack, as Ctrl-C does, so that no temporary file is left."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)


def _run(given: argparse.Namespace) -> str:
    _check_quiet(given)
    _check_target("output", given.output, given.file, WRITERS)
    _check_target("plot", given.plot, given.file, _PICTURES)
    _check_target("report", given.report, given.file, publish.SUFFIXES)
    for name in ("output", "plot", "report") if given.label_file else ():
        _check_target(name, getattr(given, name), given.label_file, None)
    if given.report and given.output and given.report.resolve() == given.output.resolve():
        raise EpiError("report= and output= name the same file. Give each its own.")
    if given.plot or given.report:
        require("matplotlib", "plot").use("Agg")

    source = sys.stdin.buffer if given.file == flags.STDIN else given.file
    frame = read_linelist(source, **{name: getattr(given, name) for name in flags.READING})
    choices = display.choices(given)
    result = analysis.run(frame, given)

    # No file is replaced until every output has been made.
    text = _text(result, given, choices)
    with ExitStack() as files:
        if given.output:
            write = WRITERS[given.output.suffix.lower()]
            write(result, files.enter_context(_saving("output", given.output)))
        if given.plot:
            picture = _picture(result, given, choices)
            files.enter_context(_saving("plot", given.plot)).write_bytes(picture)
        if given.report:
            contents = ReportContents("report", choices, title=given.title)
            made = publish.rendered(contents, result, given.report, paper=given.paper or "letter")
            for path, content in made.items():
                files.enter_context(_saving("report", path)).write_bytes(content)
    return text


def _text(result: pd.DataFrame, given: argparse.Namespace, choices: Choices) -> str:
    """Return what is to be printed."""
    if given.quiet:
        return ""
    if given.format == "csv":
        return as_csv(result)
    if given.format == "json":
        return as_json(result)
    contents = ReportContents("table", choices, title=given.title)
    return as_table(result, contents, given.measure == "crosstab")


def _picture(result: pd.DataFrame, given: argparse.Namespace, choices: Choices) -> bytes:
    """Draw the plot in memory, because matplotlib hides a full disk behind errors of its own."""
    if given.measure == BALANCE:
        ax = balance_plot(result, labels=choices.labels)
    elif given.measure == "dose_response":
        ax = dose_plot(result, labels=choices.labels, term=choices.term)
    else:
        ax = forest_plot(
            result,
            labels=choices.labels,
            term=choices.term,
            per=choices.per,
            time_unit=choices.time_unit,
            digits=choices.digits,
        )
    stream = io.BytesIO()
    ax.figure.canvas.figure.savefig(stream, format=given.plot.suffix[1:].lower(), dpi=300)
    return stream.getvalue()


def _saves_a_file(given: argparse.Namespace) -> bool:
    return bool(given.output or given.report or given.plot)


def _check_quiet(given: argparse.Namespace) -> None:
    if given.quiet and given.format:
        raise EpiError("--quiet prints nothing, and --format says what to print. Give only one.")
    if given.quiet and not _saves_a_file(given):
        raise EpiError("--quiet prints nothing, so the result would be lost. Add --output FILE.")


def _offer_quiet(given: argparse.Namespace, text: str) -> None:
    """Mention --quiet after a long table that nobody asked for."""
    n_lines = text.count("\n")
    if _saves_a_file(given) and not given.format and n_lines > _LONG_TABLE:
        advice = "To save the files without it, add --quiet."
        _print_message("note", f"The table has {n_lines:,} lines. {advice}")


def _check_target(
    name: str, target: Path | None, source: Path, suffixes: Collection[str] | None
) -> None:
    if target is None:
        return
    shown = f"{name}={str(target)!r}"
    try:
        if _is_input(target, source):
            raise EpiError(f"{shown} is the input file, which would be lost. Choose another name.")
        if suffixes and target.suffix.lower() not in suffixes:
            raise EpiError(f"{shown} must end in one of {', '.join(suffixes)}.")
        if not target.parent.is_dir():
            raise EpiError(f"{shown} is in a folder that does not exist. Create it first.")
    except (OSError, RuntimeError) as error:  # a loop of links raises RuntimeError
        reason = getattr(error, "strerror", error)
        raise EpiError(f"{shown} cannot be written: {reason}.") from error


def _is_input(target: Path, source: Path) -> bool:
    """Whether the target is the input, by any link or as stdin, or is inside an input folder."""
    target = target.resolve()
    try:
        read = os.fstat(sys.stdin.fileno()) if source == flags.STDIN else source.stat()
    except (OSError, AttributeError):
        return False  # the reader will say what is wrong
    return any(x.exists() and os.path.samestat(x.stat(), read) for x in (target, *target.parents))


@contextmanager
def _saving(name: str, target: Path) -> Iterator[Path]:
    try:
        with atomically(target) as temporary:
            yield temporary
    except OSError as error:
        reason = error.strerror or error
        raise EpiError(f"{name}={str(target)!r} cannot be written: {reason}.") from error


def _print_message(kind: str, message: str) -> None:
    print(f"epiaccessor: {kind}: {harmless(flags.in_flags(message))}", file=sys.stderr)


def _print_result(text: str) -> None:
    """Write the whole text to standard output, or raise an error."""
    if sys.stdout is None:
        raise EpiError("Standard output is closed. Leave it open, or send it to a file.")
    try:
        descriptor = sys.stdout.fileno()
    except io.UnsupportedOperation:
        sys.stdout.write(text)
        return
    if os.isatty(descriptor):  # a pipe gets the labels as they are
        text = "\n".join(map(harmless, text.split("\n")))
        if os.name == "nt":  # the Windows console takes text, not bytes
            sys.stdout.write(text)
            return
    # Python's own stream can drop the end of a write, or try it again while the program exits.
    rest = memoryview(text.encode(errors="backslashreplace"))
    try:
        while rest:
            rest = rest[os.write(descriptor, rest) :]
    except BrokenPipeError:  # the reader, such as `head`, has stopped reading
        pass
    except OSError as error:
        raise EpiError(f"The output was cut short: {error.strerror}.") from error
