"""All that the displays of one paper show, taken together."""

from collections.abc import Sequence
from functools import cached_property

from epiaccessor.reporting.balance import BalanceBlock
from epiaccessor.reporting.characteristics import Characteristic
from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.scopes import Scopes


class Study:
    def __init__(self, displays: Sequence[tuple[str, Shown]]) -> None:
        """Each display has its short name, such as "Table 2"."""
        self.displays = displays
        self.scopes = Scopes(displays, quotes_names=True)
        self.given: list[RowEstimate] = []  # the estimates of other programs
        self.estimates: list[RowEstimate] = []  # ours, without the cross-checks
        self.described: list[Characteristic] = []
        self.compared: list[Characteristic] = []
        self.weightings: list[BalanceBlock] = []
        for _, shown in displays:
            self.described += shown.described
            self.compared += shown.compared
            self.weightings += shown.weightings
            for estimate in shown.estimates:
                if estimate.method.is_given:
                    self.given.append(estimate)
                elif not estimate.estimator.is_cross_check:
                    self.estimates.append(estimate)

    def figures(self, *kinds: str) -> list[RowEstimate]:
        """List our estimates for which any display shows a figure of some kinds."""
        estimates: dict[RowEstimate, None] = {}
        for _, shown in self.displays:
            for kind in kinds:
                estimates |= dict.fromkeys(shown.figures[kind])
        return [estimate for estimate in estimates if not estimate.method.is_given]

    @cached_property
    def checks(self) -> list[RowEstimate]:
        """The cross-checks of the estimates that are shown. A table and its plot count once."""
        checks = {}
        for _, shown in self.displays:
            if not shown.figures["estimate"]:
                continue
            for check in shown.checks:
                row = check.row
                checks[check.call.identity, row.stamp, row.group, row.place] = check
        return list(checks.values())
