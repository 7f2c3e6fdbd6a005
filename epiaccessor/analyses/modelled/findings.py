"""One estimator's estimates in all the rows of a result, and how they are recorded."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from epiaccessor.analyses.modelled.intervals import Finding
from epiaccessor.arrays import Floats, Mask
from epiaccessor.results import standard_errors
from epiaccessor.results.declaration import Estimator
from epiaccessor.results.record import Figure, Record
from epiaccessor.results.words import Procedure
from epiaccessor.stats.estimate import Estimate


@dataclass
class Findings:
    estimate: Estimate
    std_error: Floats
    df: Floats
    procedures: dict[Procedure, Mask] = field(default_factory=dict)  # with the rows that have each
    sizes: dict[Figure, Floats] = field(default_factory=dict)  # NaN where none was used

    @classmethod
    def stacked(cls, findings: Sequence[Finding]) -> Self:
        figures = np.array([finding[:-1] for finding in findings], dtype=np.float64)
        value, low, high, std_error, df, size, reference_size = figures.T
        used: dict[Procedure, Mask] = defaultdict(lambda: np.zeros(len(findings), dtype=bool))
        for row, finding in enumerate(findings):
            for procedure in finding.procedures:
                used[procedure][row] = True
        sizes = {Figure.SIZE: size, Figure.REFERENCE_SIZE: reference_size}
        return cls(Estimate(value, low, high), std_error, df, dict(used), sizes)

    def replace(self, rows: Mask, other: "Findings") -> "Findings":
        """Take some rows from other findings, which are of all the rows too."""
        used = {}
        for procedure in self.procedures | other.procedures:
            ours = self.procedures.get(procedure, False)
            used[procedure] = np.where(rows, other.procedures.get(procedure, False), ours)
        sizes = {}
        for figure in self.sizes | other.sizes:
            ours_sizes = self.sizes.get(figure, np.nan)
            sizes[figure] = np.where(rows, other.sizes.get(figure, np.nan), ours_sizes)
        return Findings(
            estimate=self.estimate.replace(rows, other.estimate.take(rows)),
            std_error=np.where(rows, other.std_error, self.std_error),
            df=np.where(rows, other.df, self.df),
            procedures=used,
            sizes=sizes,
        )

    def record_facts(self, record: Record, estimator: Estimator) -> None:
        exists = ~np.isnan(self.estimate.value)
        has_interval = ~np.isnan(self.estimate.low)
        for procedure, rows in self.procedures.items():
            record.mark(estimator, procedure, rows & has_interval)
        for figure, sizes in self.sizes.items():
            record.keep(estimator, figure, np.where(has_interval, sizes, np.nan))
        record.keep(estimator, Figure.DF, np.where(has_interval, self.df, np.nan))
        errors = np.where(exists, self.std_error, np.nan)
        standard_errors.keep(record, estimator, self.estimate, errors)
