"""List a study's comparisons, and build their tables."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import scipy

from epiaccessor import limits
from epiaccessor.arrays import Floats, Ints
from epiaccessor.counting.study import Study
from epiaccessor.inputs.coding.outcome import MISSING
from epiaccessor.stats.tables import Tables

# A block has about this many tables, so that the few dozen arrays of an estimator stay in cache.
BLOCK_TABLES = 2**16


class Block(NamedTuple):
    rows: Ints  # the number of each comparison
    tables: Tables
    stratum: Ints  # the number of each table's stratum, or -1 for padding


class Comparisons:
    """A comparison is one contrast in one analysis, and an analysis is one outcome in one group.

    Comparisons are numbered in the result's order: by group, outcome, exposure and level.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.contrasts = list(chain.from_iterable(study.contrasts.values()))
        self.n_levels = np.array([len(x) for x in study.contrasts.values()], dtype=np.intp)
        exposures = np.array(list(study.contrasts), dtype=np.intp)
        self.exposure = np.repeat(exposures, self.n_levels)  # of each contrast
        self.n_outcomes = len(study.outcomes)
        self.n_analyses = study.groups.size * self.n_outcomes
        limits.check_result_rows(len(self))

        self._exposed = self._arm([contrast.exposed for contrast in self.contrasts])
        self._unexposed = self._arm([contrast.unexposed for contrast in self.contrasts])

        # A slot is a stratum that occurs in an analysis. The other strata take no memory.
        self._analysis = study.groups.number * self.n_outcomes + study.tally.cells.outcome
        self._usable = np.flatnonzero((study.status != MISSING) & study.strata.complete)
        pairs = (self._analysis * study.strata.size + study.strata.number)[self._usable]
        slots, self._slot = np.unique(pairs, return_inverse=True)
        self._slot_analysis, self._slot_stratum = np.divmod(slots, study.strata.size)
        self.n_strata = np.bincount(self._slot_analysis, minlength=self.n_analyses)

    def __len__(self) -> int:
        return self.n_analyses * len(self.contrasts)

    def locate(self, rows: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the group, outcome and contrast of each comparison."""
        analysis, contrast = np.divmod(rows, len(self.contrasts))
        group, outcome = np.divmod(analysis, self.n_outcomes)
        return group, outcome, contrast

    def blocks(self, per_event: bool = False) -> Iterator[Block]:
        """Group analyses by their number of strata, so that padding at most doubles the work.

        With `per_event`, a person with y events counts y times, which gives Σy² and Σy·time.
        """
        size_class = np.frexp(np.maximum(self.n_strata, 1))[1]
        for size in np.unique(size_class):
            yield from self._blocks_of(np.flatnonzero(size_class == size), per_event)

    def n_missing(self) -> Ints:
        """Count each comparison's people who lack the exposure, outcome or stratum."""
        everyone = np.bincount(self._analysis, self.study.tally.cells.people, self.n_analyses)
        known = self._at_any_level(self._usable)
        return np.asarray((everyone[:, None] - known).ravel(), dtype=np.int64)

    def people_in_arms(self) -> Floats:
        """Count each comparison's people, which for rates the tables do not show."""
        return self._totals(self._exposed + self._unexposed, self._usable).ravel()

    def cases_at_other_levels(self) -> Floats:
        """Count each comparison's cases who have a known exposure but are in neither arm."""
        return self._at_other_levels(self._usable[self.study.status[self._usable] > 0])

    def controls_at_other_levels(self) -> Floats:
        return self._at_other_levels(self._usable[self.study.status[self._usable] == 0])

    def _at_other_levels(self, cells: Ints) -> Floats:
        if (self.n_levels == 1).all():
            return np.zeros(len(self))
        compared = self._totals(self._exposed + self._unexposed, cells)
        return (self._at_any_level(cells) - compared).ravel()

    def _at_any_level(self, cells: Ints) -> Floats:
        """Count the cells' people who have a known exposure, with shape (analyses, contrasts)."""
        first = np.cumsum(self.n_levels) - self.n_levels
        owner = np.repeat(np.arange(len(first)), self.n_levels)
        to_exposures = _adder(owner, np.arange(len(owner)), (len(first), len(owner)))
        return self._totals(to_exposures @ self._exposed + self._unexposed[first], cells)[:, owner]

    def _totals(self, arms: Any, cells: Ints) -> Floats:
        """Count the cells' people in each arm, with shape (analyses, arms)."""
        to_analyses = _adder(self._analysis[cells], cells, (self.n_analyses, len(self._analysis)))
        step = max(1, 4 * BLOCK_TABLES // len(self._analysis))
        starts = range(0, arms.shape[0], step)
        return np.hstack([to_analyses @ self._count(arms[i : i + step]) for i in starts])

    def _blocks_of(self, analyses: Ints, per_event: bool) -> Iterator[Block]:
        # Lay the slots out on a grid of (analyses, width), and find each cell's place on it.
        width = max(1, int(self.n_strata[analyses].max()))
        line = np.full(self.n_analyses, -1)
        line[analyses] = np.arange(len(analyses))
        first_slot = np.cumsum(self.n_strata) - self.n_strata
        column = np.arange(len(self._slot_analysis)) - first_slot[self._slot_analysis]
        line = line[self._slot_analysis]
        place = np.where(line >= 0, line * width + column, -1)
        stratum = np.full(len(analyses) * width, -1)
        stratum[place[place >= 0]] = self._slot_stratum[place >= 0]

        cells, cell_place = self._usable, place[self._slot]
        inside = cell_place >= 0
        events, times = self.study.status[cells], self.study.tally.times
        is_case = inside & (events > 0)
        shape = len(stratum), len(self._analysis)
        copies = events * 1.0 if per_event else np.ones(len(events))
        to_people = _adder(cell_place[inside], cells[inside], shape, copies[inside])
        to_cases = _adder(cell_place[is_case], cells[is_case], shape, (copies * events)[is_case])

        def arrange(counts: Floats) -> Floats:
            """Reshape (grid, contrasts) to (comparisons, strata), the longer axis contiguous."""
            flat = counts.T.reshape(-1, width)
            return np.asfortranarray(flat) if len(flat) > width else np.ascontiguousarray(flat)

        step = max(1, min(BLOCK_TABLES // len(stratum), 64 * BLOCK_TABLES // len(self._analysis)))
        for start in range(0, len(self.contrasts), step):
            contrasts = np.arange(start, min(start + step, len(self.contrasts)))
            counts = []
            for arms in self._exposed[start : start + step], self._unexposed[start : start + step]:
                people = self._count(arms)
                size = people if times is None else self._count(arms, times)
                counts += [arrange(to_cases @ people), arrange(to_people @ size)]
            tables = Tables(*counts)
            rows = (contrasts[:, None] + analyses * len(self.contrasts)).ravel()
            yield Block(rows, tables, np.tile(stratum.reshape(-1, width), (len(contrasts), 1)))

    def _arm(self, values: Sequence[tuple[int, ...]]) -> Any:
        """Return a sparse matrix that adds up the tally's rows in one arm of each contrast."""
        tally = self.study.tally
        contrast = np.repeat(np.arange(len(values)), np.array([len(x) for x in values], np.intp))
        offset = np.fromiter(chain.from_iterable(values), dtype=np.intp)
        rows = tally.first_row[self.exposure[contrast]] + offset
        return _adder(contrast, rows, (len(values), len(tally.counts)))

    def _count(self, arms: Any, times: Floats | None = None) -> Floats:
        """Return the people in each arm, or their time, with shape (cells, arms)."""
        used = np.unique(arms.indices)
        counts = (self.study.tally.counts if times is None else times)[used].astype(np.float64)
        return np.ascontiguousarray((arms[:, used] @ counts).T)


def _adder(target: Ints, source: Ints, shape: tuple[int, int], factor: Floats | int = 1) -> Any:
    """Return a sparse matrix whose product adds `factor` times each source row to its target."""
    return scipy.sparse.csr_array((np.ones(len(target)) * factor, (target, source)), shape=shape)
