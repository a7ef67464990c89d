"""Reading a table of recorded readings, as people save them.

`files` opens it, and `delimited` or `binary` cuts it into blocks of cells. `layout` says what each
column is, `times` and `numbers` read the cells, and `gather` makes the Table.
"""

from pathlib import Path

from offspan.ingest.table import Table
from offspan.ingest.tables.files import open_blocks
from offspan.ingest.tables.gather import Gatherer
from offspan.ingest.tables.options import TableOptions

__all__ = ["TableOptions", "read_table"]


def read_table(path: Path, options: TableOptions = TableOptions()) -> Table:  # noqa: B008
    """Raises InputError if the file is unreadable or ambiguous. What it skips, it logs."""
    gatherer = Gatherer(path, options)
    with open_blocks(path, options) as blocks:
        for block in blocks:
            gatherer.add(block)
        return gatherer.finish()
