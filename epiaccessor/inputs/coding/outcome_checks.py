"""Warn where an outcome can be read, but the estimates are probably of the wrong thing."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, Self

import numpy as np

from epiaccessor.arrays import Floats, Ints, Mask
from epiaccessor.errors import listing, warn
from epiaccessor.inputs.arguments.request import Request
from epiaccessor.inputs.coding.outcome import MISSING, NON_CASE, Outcome
from epiaccessor.inputs.values import column_names, words
from epiaccessor.inputs.values.spelling import spell
from epiaccessor.notes import Note
from epiaccessor.stats.thresholds import MAX_GAP_IN_MISSING_TIME, MAX_RELATIVE_TIME_OF_EVENTS


class FollowUp(NamedTuple):
    """The follow-up of the people who had an event, or of those who had none."""

    people: float
    blank: float  # how many of them have no time
    time: float

    @classmethod
    def of_both(
        cls, status: Ints, people: Floats | Ints, is_blank: Mask, time: Floats
    ) -> tuple[Self, Self]:
        """Sum some rows or cells, for the non-cases and the cases. `time` is each one's total."""
        side = np.clip(status, MISSING, NON_CASE + 1) - MISSING
        sums = [np.bincount(side, x, 3) for x in (people, people * is_blank, time)]
        _, non_cases, cases = np.array(sums).T.tolist()
        return cls(*non_cases), cls(*cases)

    @property
    def share_blank(self) -> float:
        return self.blank / self.people if self.people else np.nan

    @property
    def mean_time(self) -> float:
        timed = self.people - self.blank
        return self.time / timed if timed else np.nan


# Gives the follow-up of an outcome's non-cases and of its cases, from the outcome's position.
FollowUpOf = Callable[[int], tuple[FollowUp, FollowUp]]


def checked(
    outcomes: Sequence[Outcome],
    request: Request,
    follow_up: FollowUpOf | None = None,
    any_untimed: bool = False,
) -> list[Outcome]:
    """Return the outcomes with a note for each doubt. One warning names all that share a doubt."""
    doubted: dict[Note, list[int]] = defaultdict(list)
    for position, (label, outcome) in enumerate(zip(request.roles.outcomes, outcomes, strict=True)):
        if _may_mean_censored(position, outcome, request, follow_up):
            doubted[Note.MAY_MEAN_CENSORED].append(position)
        if request.needs_a_cohort and _is_case_control(label, outcome):
            doubted[Note.CASE_CONTROL].append(position)
        if follow_up and any_untimed and (note := _who_lacks_time(*follow_up(position))):
            doubted[note].append(position)

    noted = list(outcomes)
    for note, positions in doubted.items():
        names = listing(request.roles.outcomes[i] for i in positions)
        first = positions[0]
        if note is Note.MAY_MEAN_CENSORED:
            _warn_of_censoring(names, outcomes[first])
        elif note is Note.CASE_CONTROL:
            _warn_of_controls(names, request)
        elif follow_up:
            _warn_of_missing_time(note, names, request.roles.time, *follow_up(first))
        for position in positions:
            noted[position] = noted[position].with_notes([note])
    return noted


def _may_mean_censored(
    position: int, outcome: Outcome, request: Request, follow_up: FollowUpOf | None
) -> bool:
    """Whether a yes, which `case=` did not name, may say that follow-up ended without the event."""
    label = request.roles.outcomes[position]
    if outcome.is_named:
        return False
    case = spell(outcome.case)
    if case.key not in (1, "yes", "y", "t"):
        # "Event-free" is a yes beside "Not event-free".
        return request.roles.is_censored and bool(words.EVENT_FREE.fullmatch(case.folded))
    if column_names.says_censored(label):
        return True
    if not column_names.may_say_censored(label):
        return False
    if follow_up is None:
        return True
    # An event cuts follow-up short, so those who were followed for clearly less time had one.
    non_cases, cases = follow_up(position)
    return not cases.mean_time < MAX_RELATIVE_TIME_OF_EVENTS * non_cases.mean_time


def _is_case_control(label: Hashable, outcome: Outcome) -> bool:
    if column_names.says_case_control(label):
        return True
    labels = [each.folded for each in (spell(outcome.case), *outcome.non_cases)]
    others = [text for text in labels if not words.CONTROLS.fullmatch(text)]
    if len(others) == len(labels):
        return False
    if any("case" in text or "patient" in text for text in others):
        return True
    # "No control" beside "control" is the control of a tumour or of asthma.
    if any("control" in text for text in others):
        return False
    # A trial has controls too, and its arm may be an outcome, as in a model of who was treated.
    name = spell(str(label)).folded
    return not any(map(words.TRIAL_ARM.search, [name, *others]))


def _who_lacks_time(non_cases: FollowUp, cases: FollowUp) -> Note | None:
    """One person's blank is an ordinary missing value."""
    gap = non_cases.share_blank - cases.share_blank
    if gap > MAX_GAP_IN_MISSING_TIME and non_cases.blank > 1:
        return Note.NON_CASES_LACK_TIME
    if -gap > MAX_GAP_IN_MISSING_TIME and cases.blank > 1:
        return Note.CASES_LACK_TIME
    are_filled_with_zeros = non_cases.people > 1 and non_cases.time == 0 < cases.time
    return Note.NON_CASES_LACK_TIME if are_filled_with_zeros else None


def _warn_of_censoring(names: str, outcome: Outcome) -> None:
    case = _as_argument(outcome.case)
    other = _as_argument(outcome.non_cases[0].text) if outcome.non_cases else "0"
    warn(
        f"In {names}, {case} was counted as the event, but it may mean censored, as 1 does in "
        f"CDISC's CNSR. If so, the estimates are of the wrong thing: use case={other}. If it is "
        f"the event, confirm that with case={case}."
    )


def _as_argument(label: str) -> str:
    return label if label in ("0", "1", "True", "False") else repr(label)


def _warn_of_controls(names: str, request: Request) -> None:
    fix = "effect='odds_ratio'" if "effect" in request.uses.options else "odds_ratio"
    warn(
        f"In {names}, the people seem to be cases and controls. A case-control study gives no "
        "risks or rates, nor their ratios, because its design sets the share of cases. "
        f"Use {fix}. If the people are a whole cohort, give the outcome other words."
    )


def _warn_of_missing_time(
    note: Note, names: str, time: Hashable, non_cases: FollowUp, cases: FollowUp
) -> None:
    if note is Note.NON_CASES_LACK_TIME:
        group, who = non_cases, "non-cases"
        cause = (
            "It may hold only the time to the event, as 'days to death' does. Without their "
            "follow-up the risks and rates are too high: give each the time to their last contact."
        )
    else:
        group, who = cases, "cases"
        cause = (
            "It may hold only the time to censoring, as 'days to last follow-up' does. Without "
            "their follow-up the risks and rates are wrong: give each the time to their event."
        )
    state, n = "blank", group.blank
    if group.time == 0 and group.blank < group.people:
        state, n = "blank or 0", group.people
    warn(
        f"time={time!r} is {state} for {n:,.0f} of the {group.people:,.0f} {who} of {names}. "
        f"{cause}"
    )
