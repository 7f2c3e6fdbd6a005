"""The flow diagram of a study's exclusions, as STROBE and CONSORT ask for it."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from epiaccessor.errors import EpiError, require
from epiaccessor.inputs.arguments.labels import for_displays
from epiaccessor.reporting.figures_shown import PLOTS, Shown
from epiaccessor.reporting.plots import axes
from epiaccessor.reporting.plots.fonts import Pen
from epiaccessor.reporting.plots.palette import Palette
from epiaccessor.reporting.public import public_display
from epiaccessor.reporting.text import DisplayLabels, GivenLabels, plain, width
from epiaccessor.results.flow import MISSING, Branch, read_flow

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Lengths are in points.
_LINE = 12.5
_PADDING = 7.0  # within a box
_GAP = 16.0  # between boxes
_INDENT = 8.0
_ARROW = 22.0  # the length of an arrow to the side

_MOST_BRANCHES = 6
# The characters on a line of a box, by the number of branches
_LETTERS = {1: 52, 2: 32, 3: 20}
_FEWEST_LETTERS = 16
_YES_OR_NO = "yes", "no", "true", "false"


class _Box(NamedTuple):
    """A box's text: a heading with its count, and any reasons with theirs."""

    heading: str
    reasons: Sequence[str] = ()


class _Stem(NamedTuple):
    """Some people, those of them who were excluded, and those who were left."""

    first: _Box
    excluded: _Box | None
    last: _Box | None

    @property
    def boxes(self) -> list[_Box]:
        return [box for box in self if box]


@public_display
def flow_plot(
    result: pd.DataFrame, ax: "Axes | None" = None, *, labels: GivenLabels = None
) -> "Axes":
    """Draw the flow of a study's people, from those assessed to those analysed.

    The diagram branches into the groups of `by`. People who are in no group, and who were all
    excluded, leave before it branches, as do those whom a trial screened and never randomised.
    A column of `incomplete` is listed only if someone lacks it.

    {parameters}

    Returns
    -------
    matplotlib.axes.Axes
        Save it with `ax.figure.savefig(...)`.

    See Also
    --------
    exclude : The flow that this draws.

    Examples
    --------
    >>> from epiaccessor.datasets import tolbutamide
    >>> trial = tolbutamide()
    >>> people, flow = trial.epi.exclude({"Aged 55 or over": trial["age"] == "55+"})
    >>> [text.get_text() for text in flow.epi.flow_plot().texts]
    ['Assessed (n=409)', 'Excluded (n=183)', 'Aged 55 or over (n=183)', 'Analysed (n=226)']
    """
    branches = read_flow(result, "flow_plot")
    trunk, arms = _stems(branches, DisplayLabels(labels, for_displays(result)))
    if len(arms) > _MOST_BRANCHES:
        raise EpiError(
            f"flow_plot can fit {_MOST_BRANCHES} groups on a page, and this flow has {len(arms)}. "
            "Leave out by=, or show the flow as a table."
        )
    texts = []
    for stem in trunk, *arms:
        for box in stem.boxes:
            texts += [box.heading, *box.reasons]

    require("matplotlib", "plot")
    own_figure = ax is None
    if ax is None:
        ax = axes.new_axes(6, 4, layout="none")
    drawing = _Drawing(ax, Pen(texts, Palette.of(ax)))
    drawing.draw(trunk, arms)
    drawing.fit(own_figure)
    PLOTS.remember(ax, Shown(picture=f"Flow diagram: {'; '.join(texts)}"))
    return ax


def _stems(branches: Sequence[Branch], labels: DisplayLabels) -> tuple[_Stem, list[_Stem]]:
    """Word the boxes of everyone, and then those of each group."""

    def box(name: str, n_people: int) -> _Box:
        return _Box(_counted(labels.column(name), n_people))

    needless = _columns_that_nobody_lacks(branches)

    def excluded(steps: dict[str, int]) -> _Box | None:
        steps = {step: n for step, n in steps.items() if step not in needless}
        if not steps:
            return None
        reasons = [_counted(_reason(step, labels), n) for step, n in steps.items()]
        return box("Excluded", sum(steps.values()))._replace(reasons=reasons)

    assessed = box("Assessed", sum(branch.n_at_first for branch in branches))
    in_groups = [branch for branch in branches if any(branch.group.values()) or branch.n_left]
    if not branches[0].group or not in_groups:
        everyone = branches[0]
        return _Stem(assessed, excluded(everyone.excluded), box("Analysed", everyone.n_left)), []

    before_groups: dict[str, int] = {}
    for branch in branches:
        if branch not in in_groups:
            before_groups = {step: n for step, n in branch.excluded.items() if n}
    trunk = _Stem(assessed, None, None)
    if before_groups:
        included = box("Included", sum(branch.n_at_first for branch in in_groups))
        trunk = _Stem(assessed, excluded(before_groups), included)

    # The groups list the same steps, but not those that only removed people before the groups.
    only_before = set(before_groups)
    for branch in in_groups:
        only_before -= {step for step, n in branch.excluded.items() if n}
    arms = []
    for branch in in_groups:
        steps = {step: n for step, n in branch.excluded.items() if step not in only_before}
        first = _Box(_counted(_name_of(branch, labels), branch.n_at_first))
        arms.append(_Stem(first, excluded(steps), box("Analysed", branch.n_left)))
    return trunk, arms


def _columns_that_nobody_lacks(branches: Sequence[Branch]) -> set[str]:
    """Return the steps for missing values that removed nobody from any group.

    A model's many complete covariates would bury the few that matter. Any other reason is kept
    even if it removed nobody, since a protocol may ask for it. A flow knows these steps only by
    their first word, so an author's reason that begins with "Missing" counts among them.
    """
    steps = {step for step in branches[0].excluded if step.startswith(MISSING)}
    for branch in branches:
        steps -= {step for step, n in branch.excluded.items() if n}
    return steps


def _counted(text: str, n_people: int) -> str:
    return f"{text} (n={n_people:,})"


def _reason(step: str, labels: DisplayLabels) -> str:
    if step.startswith(MISSING):
        return MISSING + labels.column(step.removeprefix(MISSING))
    return labels.column(step)


def _name_of(branch: Branch, labels: DisplayLabels) -> str:
    """Name a group by its values. A number, a yes or a missing value needs its column's name."""
    names = []
    for key, value in branch.group.items():
        column = plain(key)
        level = labels.level(column, value)
        speaks_for_itself = level[:1].isalpha() and level.lower() not in _YES_OR_NO
        if speaks_for_itself:
            names.append(level)
        else:
            names.append(f"{labels.column(column)}: {level or 'missing'}")
    return ", ".join(names)


class _Measured(NamedTuple):
    """A box whose lines are wrapped, each with its indent."""

    lines: list[tuple[str, float]]
    width: float
    height: float


class _Drawing:
    """Draws boxes and arrows in axes whose unit is the point, with y running down the page."""

    def __init__(self, ax: "Axes", pen: Pen) -> None:
        self.ax = ax
        self.pen = pen
        self.left = 0.0
        self.right = 0.0
        self.bottom = 0.0

    def draw(self, trunk: _Stem, arms: Sequence[_Stem]) -> None:
        fork = self._draw_stems([trunk], top=0, letters=_LETTERS[1])
        if arms:
            letters = _LETTERS.get(len(arms), _FEWEST_LETTERS)
            self._draw_stems(arms, fork + 2 * _GAP, letters, fork)

    def fit(self, own_figure: bool) -> None:
        """Size a new figure to the boxes, or scale their text to the user's axes."""
        self.ax.set(xlim=(self.left - 1, self.right + 1), ylim=(self.bottom + 1, -1))
        self.ax.set_axis_off()
        size = self.right - self.left + 2, self.bottom + 2
        if own_figure:
            axes.fit(self.ax, (0, 0, 0, 0), size, own_figure)
            return
        room = axes.extent(self.ax)
        scale = min(1, room.width / size[0], room.height / size[1])
        for text in self.ax.texts:
            text.set_fontsize(scale * axes.FONT_SIZE)

    def _draw_stems(
        self, stems: Sequence[_Stem], top: float, letters: int, fork: float | None = None
    ) -> float:
        """Draw stems side by side and level with each other, and return where they end.

        They are centred on x = 0. `fork` is the height from which arrows lead to their first boxes.
        """
        firsts = [self._measured(stem.first, letters) for stem in stems]
        asides = [self._measured(stem.excluded, letters) for stem in stems if stem.excluded]
        lasts = [self._measured(stem.last, letters) for stem in stems if stem.last]
        main_width = max(box.width for box in [*firsts, *lasts])
        aside_width = max((box.width for box in asides), default=0)
        spacing = max(main_width, _ARROW + aside_width) + _GAP

        first_bottom = top + max(box.height for box in firsts)
        aside_top = first_bottom + _GAP
        aside_height = max((box.height for box in asides), default=0)
        last_top = aside_top + aside_height + _GAP
        bottom = first_bottom
        if lasts:
            bottom = last_top + max(box.height for box in lasts)

        for place, stem in enumerate(stems):
            x = spacing * (place - (len(stems) - 1) / 2)
            # Of two arms, the first has its exclusions on its left, as CONSORT draws them.
            side = -1 if len(stems) == 2 and place == 0 else 1
            if len(stems) == 2:
                x = side * (main_width + _GAP) / 2
            if fork is not None:
                self._arrow([(0, fork), (0, fork + _GAP), (x, fork + _GAP), (x, top)])
            self._box(firsts[place], x - main_width / 2, top, main_width, first_bottom - top)
            if stem.excluded:
                middle = aside_top + aside_height / 2
                near_edge = x + side * _ARROW
                left = min(near_edge, near_edge + side * aside_width)
                self._arrow([(x, middle), (near_edge, middle)])
                aside = self._measured(stem.excluded, letters)
                self._box(aside, left, aside_top, aside_width, aside_height, is_centred=False)
            if stem.last:
                self._arrow([(x, first_bottom), (x, last_top)])
                self._box(lasts[place], x - main_width / 2, last_top, main_width, bottom - last_top)
        return bottom

    def _measured(self, box: _Box, letters: int) -> _Measured:
        lines = [(line, 0.0) for line in _wrapped(box.heading, letters)]
        for reason in box.reasons:
            first, *others = _wrapped(reason, letters)
            lines.append((first, _INDENT))
            lines += [(line, 2 * _INDENT) for line in others]
        widths = []
        for line, indent in lines:
            trial = self.ax.text(0, 0, self.pen.fit(line), **self.pen.style)
            widths.append(axes.extent(trial).width + indent)
            trial.remove()
        return _Measured(lines, max(widths) + 2 * _PADDING, len(lines) * _LINE + 2 * _PADDING)

    def _box(
        self,
        box: _Measured,
        left: float,
        top: float,
        box_width: float,
        height: float,
        is_centred: bool = True,
    ) -> None:
        from matplotlib.patches import Rectangle

        outline = Rectangle((left, top), box_width, height, fill=False, **self._line_style)
        self.ax.add_patch(outline)
        first_line = top + (height - box.height) / 2 + _PADDING + _LINE / 2
        for number, (line, indent) in enumerate(box.lines):
            x = left + _PADDING + indent
            align = "left"
            if is_centred:
                x = left + box_width / 2
                align = "center"
            y = first_line + number * _LINE
            self.ax.text(x, y, self.pen.fit(line), ha=align, va="center_baseline", **self.pen.style)
        self.left = min(self.left, left)
        self.right = max(self.right, left + box_width)
        self.bottom = max(self.bottom, top + height)

    def _arrow(self, corners: list[tuple[float, float]]) -> None:
        from matplotlib.patches import FancyArrowPatch
        from matplotlib.path import Path

        head: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 9, "joinstyle": "miter"}
        *_, before_end, end = corners
        self.ax.plot(*zip(*corners[:-1], strict=True), **self._line_style)
        self.ax.add_patch(FancyArrowPatch(path=Path([before_end, end]), **head, **self._line_style))

    @property
    def _line_style(self) -> dict[str, Any]:
        return {"color": self.pen.palette.ink, "linewidth": 0.8, "clip_on": False}


def _wrapped(text: str, letters: int) -> list[str]:
    """Wrap a text, allowing for letters of double width. A count is never broken."""
    words, _, count = text.rpartition(" ")
    per_line = max(1, letters * len(text) // width(text))
    lines = textwrap.wrap(words, per_line) or [""]
    if len(lines[-1]) + len(count) < per_line:
        lines[-1] += f" {count}"
    else:
        lines.append(count)
    return lines
