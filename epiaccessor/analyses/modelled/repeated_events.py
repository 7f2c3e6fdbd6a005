"""The two dangers of an outcome that counts events."""

from collections.abc import Sequence

import numpy as np

from epiaccessor.analyses.counted import steps
from epiaccessor.analyses.modelled.drafts import DraftRow, tables_of
from epiaccessor.analyses.modelled.fitting import FittedModel
from epiaccessor.arrays import Floats
from epiaccessor.notes import Note
from epiaccessor.stats import thresholds
from epiaccessor.stats.tables import Rates


def _has_repeats(model: FittedModel) -> bool:
    if model.fit is None or model.sample is None or model.sample.time is None:
        return False
    return bool(model.fit.cases[model.fit.known].max(initial=0) > 1)


def may_be_totals(model: FittedModel) -> bool:
    """Whether the rows seem to be totals and not people, for which robust errors are wrong."""
    if not _has_repeats(model):
        return False
    assert model.fit is not None
    assert model.sample is not None
    people = model.sample.counts * model.fit.known
    has_many_events = people @ model.fit.cases > thresholds.MAX_EVENTS_PER_PERSON * people.sum()
    return bool(has_many_events or people.sum() < thresholds.MIN_ROWS_OF_PEOPLE)


def note_overdispersion(rows: Sequence[DraftRow], model: FittedModel) -> None:
    """Note, for an analysis of each level's counts, if the events are spread very unevenly."""
    if not _has_repeats(model):
        return
    assert model.fit is not None
    assert model.sample is not None
    assert model.sample.time is not None
    people = model.sample.counts * model.fit.known
    for level, row in enumerate(rows, 1):
        arms = [people * (model.values == level), people * (model.values == 0)]
        per_event = _weighted_by_events(arms, model.fit.cases * 1.0, model.sample.time)
        n_rows = np.array([np.sum(arms)])
        if steps.is_overdispersed(tables_of([row]), per_event, n_rows)[0]:
            row.if_counted.add(Note.OVERDISPERSED)


def _weighted_by_events(arms: list[Floats], events: Floats, time: Floats) -> Rates:
    """Make one table of each arm's Σy² and Σy·time, where y is a person's number of events."""
    sums = []
    for people in arms:
        sums.append(people @ (events * events))
        sums.append(people @ (events * time))
    return Rates(*np.reshape(sums, (4, 1, 1)))
