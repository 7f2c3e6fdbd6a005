"""Choose one form for a display's counts, so that each arm has one column of them."""

from collections.abc import Hashable, Sequence

from epiaccessor.reporting import case_control, numbers
from epiaccessor.reporting.display_rows import ArmCounts, Row
from epiaccessor.reporting.model_columns import Model


class CountsForm:
    """Each row has its own form, unless analyses with different forms have to share a column.

    The shared form has no risks, which those analyses would estimate in different ways. Odds
    ratios alone have cases and controls. Beside risks of other people, they take the shared form.
    """

    def __init__(self, models: Sequence[Model]) -> None:
        rows: list[Row] = []
        has_mixed_column = False
        for model in models:
            of_model = [estimate.row for estimate in model.estimates if estimate.row.arms]
            has_mixed_column |= len(set(map(numbers.kind_of_counts, of_model))) > 1
            rows += of_model
        of_people = [row for row in rows if row.call.time is None]
        differ_for_people = len({row.shows_fractions for row in of_people}) > 1

        of_odds = [row for row in rows if row.is_case_control]
        self.is_case_control = 0 < len(of_odds) == len(rows)
        lacks_risks = bool(of_odds) and not _all_have_risks(of_odds, rows)

        self._is_shared = has_mixed_column or differ_for_people or lacks_risks
        self._has_people = bool(of_people)
        # Under censoring, cases over people would be taken for a risk.
        self._is_censored = any(row.call.follow_up is not None for row in of_people)

    def name(self, row: Row, with_risk: bool = True) -> str:
        """Such as "cases/total (risk)"."""
        if self.is_case_control:
            return "cases/controls"
        if self._is_shared and self._has_people:
            return "people (cases)" if self._is_censored else "cases/total"
        if with_risk and not self._is_shared:
            return numbers.heading_of_counts(row)
        counted, _ = numbers.kind_of_counts(row)
        return counted

    def text(self, row: Row, arm: ArmCounts, with_risk: bool = True) -> str:
        if self.is_case_control:
            cases, controls = case_control.cases_and_controls(arm)
            return f"{cases:,.0f}/{controls:,.0f}"
        if not self._is_shared:
            return numbers.counts(row, arm, with_risk)
        if row.call.time is None and self._is_censored:
            return numbers.people_and_cases(arm)
        return numbers.fraction(row, arm)

    def is_misnamed(self, row: Row) -> bool:
        """Whether a row has person-time, in a column that is named for people."""
        return self._is_shared and self._has_people and row.call.time is not None


def _all_have_risks(of_odds: Sequence[Row], rows: Sequence[Row]) -> bool:
    """Whether another row gives the risks of each of these, whose people must then be a cohort."""

    def people(row: Row) -> Hashable:
        return row.outcome, row.label, *((arm.cases, arm.size) for arm in row.arms)

    with_risks = {people(row) for row in rows if not row.is_case_control}
    return all(people(row) in with_risks for row in of_odds)
