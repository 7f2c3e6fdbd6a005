"""A report as a LaTeX document, with its pictures beside it."""

import re
import zlib
from collections.abc import Iterator, Sequence

from epiaccessor.errors import warn
from epiaccessor.reporting.paper import latex_table, latex_text, page_fit
from epiaccessor.reporting.paper.document import Document, Passage, Picture
from epiaccessor.reporting.paper.latex_text import escaped
from epiaccessor.reporting.paper.page_fit import Paper
from epiaccessor.reporting.paper.sheet import Sheet

_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[paperwidth=WIDTHin,paperheight=HEIGHTin,margin=MARGINin]{geometry}
\usepackage{iftex}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\else
  \usepackage{fontspec}
\fi
\usepackage{array,booktabs,graphicx,longtable,pdflscape}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\setlength{\tabcolsep}{PADDINGin}
\setlength{\emergencystretch}{3em}
\raggedbottom"""


def files(document: Document, stem: str) -> tuple[bytes, dict[str, bytes]]:
    """Return the document's source, and each of its pictures by the name of its file."""
    pictures: dict[str, bytes] = {}
    blocks = []
    if document.title:
        blocks.append(rf"{{\Large\bfseries {escaped(document.title)}\par}}")
    for part in document.parts:
        if isinstance(part, Sheet):
            blocks.append(_on_a_page(part, document.paper))
        elif isinstance(part, Picture):
            name = f"{_safe(stem)}-figure-{len(pictures) + 1}.png"
            pictures[name] = part.png
            blocks.append(_figure(part, name, document.paper))
        else:
            blocks += _passage(part)
    for passage in document.ending:
        blocks += _passage(passage)

    body = "\n\n".join(blocks)
    lines = [_preamble(document.paper), *_stand_ins(body), r"\begin{document}", body]
    source = "\n".join([*lines, r"\end{document}", ""])
    return source.encode(), pictures


def _safe(stem: str) -> str:
    """Make a name that LaTeX reads as it is. Different stems keep different names."""
    safe = re.sub("[^A-Za-z0-9_-]", "-", stem)
    if safe == stem:
        return stem
    return f"{safe}-{zlib.crc32(stem.encode(errors='replace')):08x}"


def _preamble(paper: Paper) -> str:
    lengths = {
        "WIDTH": paper.short_side,
        "HEIGHT": paper.long_side,
        "MARGIN": page_fit.MARGIN,
        "PADDING": page_fit.PADDING,
    }
    text = _PREAMBLE
    for name, inches in lengths.items():
        text = text.replace(name, f"{inches:.4f}")
    return text


def _stand_ins(body: str) -> Iterator[str]:
    """Let pdfLaTeX print the code of any letter that it lacks, where it would otherwise stop."""
    letters = latex_text.letters_beyond_ascii(body)
    foreign = "".join(filter(latex_text.needs_another_font, letters))
    if foreign:
        warn(
            f"LaTeX's usual fonts lack {foreign[:12]!r}, for which pdflatex prints codes. Use "
            r"xelatex or lualatex, and add a font that has them with \setmainfont."
        )
    yield r"\ifPDFTeX"
    for letter in letters:
        code = f"{ord(letter):04X}"
        is_known = rf"\ifcsname u8:\detokenize{{{letter}}}\endcsname"
        yield rf"  {is_known}\else\DeclareUnicodeCharacter{{{code}}}{{[U+{code}]\allowbreak}}\fi"
    yield r"\fi"


def _passage(passage: Passage) -> Iterator[str]:
    if passage.heading:
        yield rf"\subsection*{{{escaped(passage.heading)}}}"
    yield from map(escaped, passage.paragraphs)


def _figure(picture: Picture, name: str, paper: Paper) -> str:
    lines = [rf"\includegraphics[width={picture.width_on(paper):.2f}in]{{{name}}}\par"]
    if picture.caption:
        lines.append(rf"\smallskip\textbf{{{escaped(picture.caption)}}}")
    return _on_one_page(lines)


def _on_one_page(lines: Sequence[str]) -> str:
    return "\n".join([r"\medskip\begin{minipage}{\linewidth}", *lines, r"\end{minipage}"])


def _on_a_page(sheet: Sheet, paper: Paper) -> str:
    """Write a table in the size, the panels and the orientation that fit its page."""
    fit = page_fit.fit(sheet, paper)
    marks = fit.sheet.marks()
    size = rf"\fontsize{{{fit.points}}}{{{fit.points + 3}}}\selectfont"
    blocks = []
    for number, panel in enumerate(fit.panels):
        title = escaped(sheet.title)
        if number > 0:
            title += " (continued)"
        caption = rf"{{\normalsize\textbf{{{title}}}}}"
        notes = latex_table.notes(sheet, marks) if panel is fit.panels[-1] else []
        writer = latex_table.TableWriter(panel.sheet, marks, panel.widths)
        if len(panel.sheet.lines) <= page_fit.MOST_LINES_KEPT_TOGETHER:
            lines = [rf"{caption}\par\smallskip", size, *writer.tabular(), *notes]
            blocks.append(_on_one_page(lines))
        else:
            opening = rf"{{{size}\setlength{{\LTpost}}{{0pt}}"
            lines = [opening, *writer.longtable(writer.across(caption)), *notes, "}"]
            blocks.append("\n".join(lines))
    if fit.is_landscape:
        blocks = [r"\begin{landscape}", *blocks, r"\end{landscape}"]
    return "\n\n".join(blocks)
