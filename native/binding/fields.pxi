# Binds the stored form: native/store/fields.h.

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free
from libc.string cimport memcpy


cdef extern from "store/fields.h" nogil:
    ctypedef struct offspan_field:
        const char *name
        char type
        size_t offset, bytes
    const offspan_field *offspan_sensor_fields
    const offspan_field *offspan_site_fields
    const offspan_field *offspan_fields_check(const offspan_field *fields, const void *record)


cdef tuple list_fields(const offspan_field *field):
    found = []
    while field.name:
        found.append((field.name.decode(), chr(field.type), field.bytes))
        field += 1
    return tuple(found)


SENSOR_FIELDS = list_fields(offspan_sensor_fields)
SITE_FIELDS = list_fields(offspan_site_fields)


cdef bytes dump_fields(const offspan_field *fields, const void *record):
    cdef const offspan_field *field = fields
    cdef size_t size = 0
    while field.name:
        size += field.bytes
        field += 1
    cdef bytes packed = PyBytes_FromStringAndSize(NULL, size)
    cdef char *to = PyBytes_AS_STRING(packed)
    while fields.name:
        memcpy(to, <const char *>record + fields.offset, fields.bytes)
        to += fields.bytes
        fields += 1
    return packed


@cython.final
cdef class Layout:
    """How to read records of these fields. With `only`, just those whose names begin so."""

    cdef const offspan_field *fields
    cdef size_t *copies  # from, to and bytes, for each
    cdef size_t count
    cdef readonly size_t size

    def __cinit__(self, stored, tuple only=("",), *, bint site=False):
        self.fields = offspan_site_fields if site else offspan_sensor_fields
        places = {name: k for k, (name, _, _) in enumerate(SITE_FIELDS if site else SENSOR_FIELDS)}
        self.copies = <size_t *>kernel_memory(3 * len(places) * sizeof(size_t))
        cdef const offspan_field *field
        for name, kind, size in stored:
            if not 0 <= size <= 1 << 20:
                raise ValueError(f"the field {name!r} has an impossible size")
            if name in places and name.startswith(only):
                field = self.fields + <size_t>places.pop(name)
                if kind != chr(field.type):
                    raise ValueError(f"the field {name!r} has the wrong type")
                self.copies[3 * self.count] = self.size
                self.copies[3 * self.count + 1] = field.offset
                self.copies[3 * self.count + 2] = min(<size_t>size, field.bytes)
                self.count += 1
            self.size += size

    def __dealloc__(self):
        PyMem_Free(self.copies)

    cdef int read(self, const offspan_field *fields, const unsigned char[::1] packed,
                  void *record) except -1:
        if fields != self.fields or <size_t>packed.shape[0] != self.size:
            raise ValueError("a record has the wrong size")
        cdef size_t k
        for k in range(0, 3 * self.count, 3):
            memcpy(<char *>record + self.copies[k + 1], &packed[0] + self.copies[k], self.copies[k + 2])
        cdef const offspan_field *bad = offspan_fields_check(fields, record)
        if bad:
            raise ValueError(f"{bad.name.decode()} is out of range")
        return 0
