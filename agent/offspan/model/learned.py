"""What a model gives an engine: the state that one had reached at the end of the history."""

from typing import Protocol

import msgspec

from offspan._native import SENSOR_FIELDS, Detector, Layout, Site
from offspan.kernels.terms import LEAST_RANK
from offspan.kernels.version2 import lacks_reference, teach_reference
from offspan.model.container import Tensors, data_of
from offspan.model.header import Header, Row


class Learned(Protocol):
    row: Row
    rank: int

    def give(self, index: int, detector: Detector, only: tuple[str, ...]) -> None:
        """Set the detector's fields whose names begin with one of `only`."""

    def habits(self, index: int) -> tuple[int, float]:
        """A sensor's kind, and the seconds between its readings."""

    def give_site(self, site: Site) -> None: ...


class Stored:
    """A model of the current version. A ValueError says what is wrong with it."""

    def __init__(self, text: bytes, tensors: Tensors) -> None:
        header = msgspec.json.decode(text, type=Header)
        self.row, self.rank = header.row, header.rank
        self._fields = header.sensor_fields
        self._lacks_reference = lacks_reference(self._fields)
        self._layouts: dict[tuple[str, ...], Layout] = {}
        self._size = Layout(self._fields).size
        self._sensors = data_of(tensors, "sensors", (len(header.sensors), self._size))
        self._site_layout = Layout(header.site_fields, ("distance.",), site=True)
        self._site = data_of(tensors, "site", (self._site_layout.size,))
        self.give_site(Site(LEAST_RANK, 1, None))
        self._habits = []
        for index in range(len(header.sensors)):
            self.give(index, scratch := Detector(), ("",))
            self._habits.append((scratch.kind, scratch.interval))

    def give(self, index: int, detector: Detector, only: tuple[str, ...]) -> None:
        if only not in self._layouts:
            self._layouts[only] = Layout(self._fields, only)
        record = self._sensors[index * self._size : (index + 1) * self._size]
        detector.load(self._layouts[only], record)
        if self._lacks_reference and only != ("",):
            self.give(index, whole := Detector(), ("",))
            teach_reference(whole)
            detector.load(Layout(SENSOR_FIELDS, only), whole.dump())

    def habits(self, index: int) -> tuple[int, float]:
        return self._habits[index]

    def give_site(self, site: Site) -> None:
        site.load(self._site_layout, self._site)
