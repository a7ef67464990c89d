# A reading's way through the engine. It stays in C unless there is something to decide.

cimport cython
from cpython.dict cimport PyDict_GetItemWithError
from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport PyObject


@cython.final
cdef class Feeder:
    """`host` decides: see engine/readings.py. It appends to `events`, which the feeder empties."""

    cdef dict sensors
    cdef list events, feeds
    cdef object host, timeline
    cdef LocalClockBase local
    cdef SiteClockBase clock
    cdef SiteBase site
    cdef public object on_reading
    cdef public unsigned long long readings

    def __cinit__(self, host, timeline, dict sensors not None, list events not None,
                  LocalClockBase local not None, SiteBase site not None):
        self.host, self.timeline, self.sensors, self.events = host, timeline, sensors, events
        self.local, self.site, self.clock, self.feeds = local, site, timeline.clock, timeline.feeds

    def feed(self, name, double value, double time):
        self.take(name, value, time)
        return self.take_events() if self.events else ()

    def feed_from(self, Py_ssize_t start, list names not None, const int[::1] sensor not None,
                  const double[::1] value not None, const double[::1] time not None):
        """Take readings until there are events. Returns the place of the next."""
        cdef Py_ssize_t count = sensor.shape[0]
        if start < 0 or value.shape[0] != count or time.shape[0] != count:
            raise ValueError("the arrays differ in length")
        while start < count:
            if not 0 <= sensor[start] < len(names):
                raise ValueError("there is no such sensor")
            self.take(names[sensor[start]], value[start], time[start])
            start += 1
            if self.events:
                break
            if not start & 0xFFFF:
                PyErr_CheckSignals()
        return start

    cpdef list take_events(self):
        events = self.events[:]
        del self.events[:]
        return events

    cdef int take(self, name, double value, double time) except -1:
        cdef PyObject *known = PyDict_GetItemWithError(self.sensors, name)
        cdef SensorBase sensor = <object>known if known else self.host.admit(name)
        if sensor is None:
            return 0
        if not self.local.start <= time < self.local.end:
            self.local.move_to(time)
        if sensor.guarded and self.host.sets_aside(sensor, value, time):
            return 0
        cdef int outcome = sensor.take(value, time, self.local.offset)
        if outcome >= OFFSPAN_REPEATED:
            self.host.refuse(sensor, outcome, value, time)
            return 0
        self.readings += 1
        if self.on_reading is not None:
            self.on_reading(sensor, value, time)
        cdef bint on_clock = self.hear(sensor, time) or self.timeline.hear(sensor, time)
        if sensor.guarded:
            self.timeline.check_limits(sensor, value, time)
        if outcome or sensor.flagged or sensor.verdict.found.evidence > sensor.budget.threshold:
            self.host.judge(sensor, outcome, time)
        if on_clock:
            if self.site.kernel.add(sensor, time):
                self.timeline.close_slots(time)
            if self.feeds:
                self.timeline.pass_on(sensor, value, time)
        return 0

    cdef bint hear(self, SensorBase sensor, double time) noexcept:
        """As the timeline would, where that only moves the clock. Says whether it was so."""
        if sensor.silent or sensor.strays:
            return False
        if time != self.clock.now:
            if not (self.clock.is_quiet and max(time, self.clock.now) < self.clock.due
                    and self.clock.fits(sensor, time)):
                return False
            if time > self.clock.now:
                self.clock.now, self.clock.idle = time, 0.0
        sensor.heard_at = self.clock.now
        return True
