"""Data frames and Parquet files, whose columns have types already."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np
import pandas as pd

from agent.errors import InputError
from agent.reading.tables.sheets import (
    HEAD_ROWS,
    MOST_COLUMNS,
    Batch,
    Column,
    Sheet,
    batch_rows,
    cell_text,
    text_column,
    texts,
)


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"a pandas DataFrame is needed, not a {type(frame).__name__}")
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if any(frame.index.names) or not pd.api.types.is_numeric_dtype(frame.index):
        timed = isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex)
        frame = (frame.rename_axis("time") if timed else frame).reset_index(allow_duplicates=True)
    size = batch_rows(frame.shape[1])
    return _sheet(
        lambda: (frame.iloc[i : i + size] for i in range(0, len(frame), size)), len(frame)
    )


def parquet_sheet(file: IO[bytes]) -> Sheet:
    import pyarrow.parquet

    def pieces() -> Iterator[pd.DataFrame]:
        with _parquet_errors():
            for batch in parquet.iter_batches(batch_rows(parquet.metadata.num_columns)):
                yield batch.to_pandas(ignore_metadata=True)

    with _parquet_errors():
        parquet = pyarrow.parquet.ParquetFile(file)
    return _sheet(pieces, parquet.metadata.num_rows)


@contextmanager
def _parquet_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the library has no one error for a damaged file
        raise InputError(f"the Parquet file is damaged or cut short: {error!r:.200}") from None


def _sheet(pieces: Callable[[], Iterator[pd.DataFrame]], rows: int) -> Sheet:
    first = next(pieces(), None)
    if first is None or first.empty:
        raise InputError("the table has no rows")
    if first.shape[1] > MOST_COLUMNS:
        raise InputError(f"the table has over {MOST_COLUMNS:,} columns: split it")
    done = 0

    def batches() -> Iterator[Batch]:
        nonlocal done
        done = 0
        for piece in pieces():
            lines = range(done + 1, done + len(piece) + 1)
            done += len(piece)
            yield Batch(lines, [_column(series) for _, series in piece.items()])

    names = ["/".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in first.columns]
    head = [texts(_column(series)) for _, series in first.iloc[:HEAD_ROWS].items()]
    return Sheet(names, head, batches, lambda: done / max(rows, done))


def _column(series: pd.Series) -> Column:
    kind = series.dtype.kind
    if kind == "M":
        zoned = isinstance(series.dtype, pd.DatetimeTZDtype)
        moments = (series.dt.tz_convert(None) if zoned else series).to_numpy("datetime64[us]")
        spelled = np.datetime_as_string(moments, timezone="UTC" if zoned else "naive")
        return text_column(np.where(np.isnat(moments), "", spelled).tolist())
    if kind == "m":
        return series.dt.total_seconds().to_numpy(np.float64)
    if kind in "iu" and not series.hasnans:
        return series.to_numpy()  # nanoseconds do not fit a float
    if kind in "iufb":
        return series.to_numpy(np.float64, na_value=np.nan)
    cells = zip(series, series.isna(), strict=True)
    return text_column(["" if gap else cell_text(cell) for cell, gap in cells])
