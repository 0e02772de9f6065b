"""One small table, and the ways in which people and programs save it."""

import bz2
import gzip
import io
import lzma

import numpy as np
import pandas as pd

TIMES = pd.date_range("2026-02-12 23:54", periods=12, freq="1min", name="time")
FRAME = pd.DataFrame(
    {
        "flow": np.round(1200.25 + 3.5 * np.arange(12), 2),
        "temp °C": np.round(-1.5 + 0.25 * np.arange(12), 2),
        "pump": np.arange(12) // 4 % 2,
    },
    TIMES,
)
CLEAN = FRAME.to_csv()
HEADER, *ROWS = CLEAN.splitlines()
LONG = FRAME.rename_axis(columns="tag").stack().rename("value").reset_index()


def _lines(*lines):
    return "\n".join(lines) + "\n"


def _times(times, name="time"):
    return FRAME.set_index(pd.Index(times, name=name)).to_csv()


def _saved(write, **options):
    write(file := io.BytesIO(), **options)
    return file.getvalue()


_TEXTS = {
    "clean": CLEAN,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": FRAME.to_csv(sep="\t"),
    "bars": FRAME.to_csv(sep="|"),
    "semicolons and decimal commas": FRAME.to_csv(sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(decimal=","),
    "declared separator": "sep=;\n" + FRAME.to_csv(sep=";"),
    "all quoted": FRAME.to_csv(quoting=1),
    "padded": CLEAN.replace(",", " , "),
    "separator ends each line": CLEAN.replace("\n", ",\n"),
    "thousands": FRAME.to_csv(float_format="{:,.2f}".format),
    "units in cells": FRAME.assign(flow=FRAME["flow"].map("{} l/s".format)).to_csv(),
    "states": FRAME.assign(pump=FRAME["pump"].map({0: "OFF", 1: "On"})).to_csv(),
    "titles": _lines("Plant report", "Exported,2026-02-14", "", HEADER, *ROWS),
    "comments": _lines("# logger 7, v2", HEADER, *ROWS[:5], "# restarted", *ROWS[5:]),
    "unit row": _lines(HEADER, "UTC,l/s,°C,-", *ROWS),
    "empty rows": _lines("", HEADER, ",,,", *ROWS[:5], "", *ROWS[5:], ",,,"),
    "joined files": _lines(HEADER, *ROWS[:5], "\ufeff" + HEADER, *ROWS[5:]),
    "totals": _lines(HEADER, *ROWS, "Total,14634,-1.5,4"),
    "reversed": _lines(HEADER, *reversed(ROWS)),
    "row numbers": FRAME.reset_index().to_csv(),
    "time last": FRAME.assign(Timestamp=TIMES).to_csv(index=False),
    "date and time apart": "Date,Time"
    + CLEAN.replace(" ", ",").removeprefix("time").replace(",°", " °"),
    "day first": _times(TIMES.strftime("%d/%m/%Y %H:%M")),
    "month first": _times(TIMES.strftime("%m/%d/%y %I:%M:%S %p")),
    "dots": _times(TIMES.strftime("%d.%m.%Y %H:%M:%S"), "Zeit"),
    "month names": _times(TIMES.strftime("%d-%b-%y %H:%M:%S")),
    "compact": _times(TIMES.strftime("%Y%m%d%H%M%S")),
    "offsets": _times(TIMES.tz_localize("UTC").tz_convert("Asia/Kolkata")),
    "epoch seconds": _times(TIMES.as_unit("s").asi8, "ts"),
    "epoch nanoseconds": _times(TIMES.as_unit("ns").asi8),
    "spreadsheet days": _times((TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")),
    "long": LONG.to_csv(index=False),
    "long by tag": LONG.sort_values(["tag", "time"], key=lambda c: c.factorize()[0]).to_csv(
        index=False
    ),
    "long with quality": LONG.assign(Quality="Good").to_csv(index=False, sep=";", decimal=","),
}
_ENCODINGS = ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
FORMS = {
    **{name: text.encode() for name, text in _TEXTS.items()},
    **{encoding: CLEAN.encode(encoding) for encoding in _ENCODINGS},
    **{packer.__name__: packer.compress(CLEAN.encode()) for packer in (gzip, bz2, lzma)},
    "xlsx": _saved(FRAME.to_excel, startrow=2, startcol=1),
    "long xlsx": _saved(LONG.to_excel, index=False),
    "Parquet": _saved(FRAME.to_parquet),
    "Parquet with a zone": _saved(FRAME.tz_localize("UTC").tz_convert("Asia/Tokyo").to_parquet),
}
