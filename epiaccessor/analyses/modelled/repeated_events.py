"""The two dangers of an outcome that counts events."""

from collections.abc import Sequence

import numpy as np

from epiaccessor.analyses.counted import steps
from epiaccessor.analyses.modelled.drafts import DraftRow, tables_of
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.analyses.modelled.totals import Totals
from epiaccessor.notes import Note
from epiaccessor.stats import thresholds
from epiaccessor.stats.tables import Rates


def _totals_if_repeated(model: FittedModel) -> Totals | None:
    """Return the totals of the model's people, if any of them has more than one event."""
    if model.fit is None or model.sample is None or model.sample.time is None:
        return None
    if model.fit.most_events <= 1:
        return None
    totals = model.totals(model.fit.known) + model.unlisted
    return totals if totals.squared_cases > totals.cases else None


def may_be_totals(model: FittedModel) -> bool:
    """Whether the rows seem to be totals and not people, for which robust errors are wrong."""
    totals = _totals_if_repeated(model)
    if totals is None:
        return False
    has_many_events = totals.cases > thresholds.MAX_EVENTS_PER_PERSON * totals.people
    return bool(has_many_events or totals.people < thresholds.MIN_ROWS_OF_PEOPLE)


def note_overdispersion(rows: Sequence[DraftRow], model: FittedModel) -> None:
    """Note, for an analysis of each level's counts, if the events are spread very unevenly."""
    if _totals_if_repeated(model) is None:
        return
    unexposed = model.totals(model.arm(0)) + model.unlisted
    for level, row in enumerate(rows, 1):
        exposed = model.totals(model.arm(level))
        per_event = _weighted_by_events(exposed, unexposed)
        n_rows = np.array([exposed.people + unexposed.people])
        if steps.is_overdispersed(tables_of([row]), per_event, n_rows)[0]:
            row.if_counted.add(Note.OVERDISPERSED)


def _weighted_by_events(exposed: Totals, unexposed: Totals) -> Rates:
    """Make one table of each arm's Σy² and Σy·time, where y is a person's number of events."""
    sums = []
    for arm in exposed, unexposed:
        sums.append(arm.squared_cases)
        sums.append(arm.cases_by_time)
    return Rates(*np.reshape(sums, (4, 1, 1)))
