"""What a diagnosis found."""

from dataclasses import dataclass

from offspan.analysis.diagnosis.layout import Layout
from offspan.ingest.table import Table
from offspan.support.arrays import Floats


@dataclass(frozen=True)
class Affected:
    """One sensor's part in an incident. A counter's figures are rates a second."""

    name: str
    start: float
    end: float
    size: float
    value: float  # where it was farthest from expected
    expected: float


@dataclass(frozen=True)
class Incident:
    start: float
    end: float  # of its last slot
    size: float
    summary: str
    sensors: list[Affected]  # in order of onset


@dataclass(frozen=True)
class Diagnosis:
    """The matrices are `layout.sensors` x `layout.times`."""

    layout: Layout
    delay: int
    gamma: float
    incidents: list[Incident]  # largest first
    values: Floats
    expected: Floats
    deviation: Floats  # signed, in units of each sensor's noise
    score: Floats  # of each slot: the largest hit there, as a share of what is reported
    cleaned: Floats  # the readings, with holes and incidents replaced by what was expected

    def cleaned_table(self) -> Table:
        """With the sensors in the order of the table that was diagnosed."""
        rows = self.layout.columns.argsort()
        names = [self.layout.sensors[row] for row in rows]
        return Table.from_wide(self.layout.times, names, self.cleaned[rows].T)
