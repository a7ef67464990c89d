"""One small table, saved in many ways."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import UTC, datetime

TIMES = [datetime(2021, 7, 13, 0), datetime(2021, 7, 13, 13), datetime(2021, 7, 14, 6)]
COLUMNS = {"Café": [1.5, None, -0.25], "flow": [1200.0, 987.0, 1234.5]}
READINGS = [
    (name, values[row], time.replace(tzinfo=UTC).timestamp())
    for row, time in enumerate(TIMES)
    for name, values in COLUMNS.items()
    if values[row] is not None
]


def written(header="time,Café,flow", time="%Y-%m-%d %H:%M", cells=None, mark=","):
    cells = cells or [("1.5", "1200"), ("", "987"), ("-0.25", "1234.5")]
    rows = [mark.join((t.strftime(time), *row)) for t, row in zip(TIMES, cells, strict=True)]
    return "\n".join([header, *rows, ""])


def long(header, row):
    lines = [
        row.format(name=name, value=value, time=datetime.fromtimestamp(time, UTC), epoch=int(time))
        for name, value, time in READINGS
    ]
    return "\n".join([header, *lines, ""])


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("export/data.csv"), content)
    return file.getvalue()


def parquet_bytes(**columns):
    import pyarrow
    import pyarrow.parquet

    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns or {"time": TIMES, **COLUMNS}), file)
    return file.getvalue()


def workbook_bytes(**sheets):
    import openpyxl

    rows = [["Site report"], [], ["time", *COLUMNS], *zip(TIMES, *COLUMNS.values(), strict=True)]
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this workbook"])
    for title, content in (sheets or {"Data": rows}).items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


CLEAN = written()
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
COMMAS = [("1,5", "1.200"), ("", "987"), ("-0,25", "1.234,5")]

SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": written("time;Café;flow", "%d.%m.%Y %H:%M", COMMAS, ";"),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "grouped": written(cells=[("1.50", '"1,200"'), ("NA", "987"), ("(0.25)", '"1,234.5"')]),
    "typeset": written(cells=[("+1.5", "1\u202f200"), ("—", "９８７"), ("−0.25", "1'234.5")]),
    "units": written(cells=[("1.5 °C", "1200%"), ("#N/A", "987%"), ("-0.25 °C", "1234.5%")]),
    "padded": CLEAN.replace(",", " ,  ").replace("\n", " \n"),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "title": "Readings, north site; all\nExported,2021-08-01 10:00\nTime,10:00\n\n" + CLEAN,
    "padded title": "Readings,,\n,,\n" + CLEAN,
    "row of units": HEADER + ",°C,m³/h\n" + "".join(ROWS),
    "commented header": "# " + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "footer": CLEAN + "Total,1.25,3421.5\nEnd of report\n",
    "lost power": CLEAN + "2021-07-1\0\0\0\0",
    "joined files": HEADER
    + ROWS[0]
    + HEADER
    + ROWS[1]
    + "flow,time,Café\n1234.5,2021-07-14 06:00,-.25",
    "unsorted and repeated": HEADER + "".join([*ROWS[::-1], ROWS[0].replace("1.5", "9")]),
    "index column": "," + HEADER + "".join(f"{n},{row}" for n, row in enumerate(ROWS)),
    "unnamed time": written(",Café,flow"),
    "other language": written("Zeitstempel,Café,flow"),
    "remarks": "time,Café,flow,note\n" + CLEAN[len(HEADER) :].replace("\n", ',"ok,\nchecked"\n'),
    "day first": written(time="%d/%m/%y %H"),
    "month first": written(time="%-m/%-d/%Y %-I:%M %p"),
    "month names": written(time="%d %b %Y %H:%M"),
    "packed": written(time="%Y%m%d%H"),
    "date and time": written("Date,Time,Café,flow", "%d/%m/%Y,%H:%M:%S"),
    "date and hour": written("date,hour,Café,flow", "%Y-%m-%d,%-H"),
    "hour as a range": written("date,hour,year,Café,flow", "%Y-%m-%d,%-H:00-%-H:59,%Y"),
    "calendar columns": written("year,month,day,hour,Café,flow", "%Y,%-m,%-d,%-H"),
    "long": long("time,sensor,value", "{time},{name},{value}"),
    "long with units": long("Sensor,Unit,Reading,Timestamp", "{name},m,{value},{epoch}000"),
    "long in German": long("Zeit;Messstelle;Wert", "{time};{name};{value}"),
    "home assistant": long(
        "entity_id,state,last_changed,hvac_action", "{name},{value},{time:%FT%T}.000Z,"
    )
    + "Café,unavailable,2021-07-13T13:00:00.000Z,\nhall,heat,2021-07-13T13:00:00.000Z,idle\n",
    "grafana": "sep=,\n" + written('"Time","Café","flow"', "%F %T").replace(",,", ",undefined,"),
    "grafana by rows": long("Series;Time;Value", '"{name}";{time:%FT%T}+00:00;{value}'),
    "influxdb 1": long("name,tags,time,value", "{name},,{epoch}000000000,{value}"),
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
}
