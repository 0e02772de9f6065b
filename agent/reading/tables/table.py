"""From the cells of a sheet to checked rows of numbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from agent.blocks import SECOND, Ints
from agent.config.tables import TableOptions
from agent.reading.samples import Rows
from agent.reading.states import MOST_WORDS
from agent.reading.tables.channels import Channel, find_channels
from agent.reading.tables.contents import Contents
from agent.reading.tables.lexicon import translate
from agent.reading.tables.long_form import Pivot
from agent.reading.tables.notices import Notices
from agent.reading.tables.order import arrange, timed_rows
from agent.reading.tables.roles import find_roles
from agent.reading.tables.sheets import Sheet, batch_rows, listed
from agent.reading.tables.spool import Spool
from agent.reading.tables.stacking import stack


@dataclass(frozen=True)
class Table:
    """Rows of numbers that can be gone through any number of times."""

    channels: tuple[str, ...]
    times: Ints  # (rows,)
    timed: bool  # if not, the rows are a second apart from 1970 on
    notices: tuple[str, ...]  # what was skipped, sorted or assumed, for the user
    _chunks: Callable[[], Iterator[Rows]]
    _columns: Sequence[int]
    losses: tuple[str, ...] = ()  # what a result must be told with: much of the input went unused
    words: tuple[str, ...] = ()  # of its text states

    def __len__(self) -> int:
        return len(self.times)

    def chunks(self) -> Iterator[Rows]:
        """All rows, a few megabytes at a time."""
        for times, values in self._chunks():
            whole = list(self._columns) == list(range(values.shape[1]))
            yield Rows(times, values if whole else values.take(self._columns, axis=1))


def read_table(sheet: Sheet, options: TableOptions, progress: Callable[[float], None]) -> Table:
    if not (options.time_field or options.name_fields) and (stacked := stack(sheet)):
        sheet, options = stacked, replace(options, time_field=stacked.names[0])
    contents = Contents(sheet, find_roles(sheet, options), options, progress)
    told = any(name in contents.roles.names for name in options.name_fields)
    if not told and (tags := contents.hidden_tags()):
        contents = Contents(sheet, find_roles(sheet, options, tags), options, progress)
        names = listed([contents.roles.names[i] for i in contents.roles.tags])
        sheet.notices.append(f"the series are told apart by {names}; --name-field picks others")
    notices, clock = Notices(sheet.notices), contents.clock
    for share, notice in sheet.losses:
        notices.lose(share, notice)
    if options.name_fields and not told and not contents.roles.tags:
        notices.add(f"no column is called {listed(options.name_fields)}, so each is a channel")
    places = timed_rows(contents.times, clock.complaint if clock else "", notices)
    heard = set(np.flatnonzero(np.bincount(contents.series[places])).tolist())
    channels = find_channels(sheet, contents, heard, options, notices)
    chunks: Callable[[], Iterator[Rows]]
    if contents.roles.tags:
        places = places[np.isin(contents.series[places], [c.series for c in channels])]
        pivot = Pivot(contents.times, contents.series, places, contents.spool, options.step)
        _note_unused(pivot, len(places), notices)
        times, chunks = pivot.times, pivot.chunks
    else:
        order, times = arrange(contents.times, places, notices)
        chunks = partial(_wide_chunks, contents.spool, order, times)
    columns = [channel.series * contents.spool.width + channel.column for channel in channels]
    states = (place for c in channels for place, n in (c.words or {}).items() if n < 0)
    return Table(
        tuple(channel.name for channel in channels),
        times,
        bool(clock),
        tuple(notices.all),
        partial(_translated, chunks, dict(zip(columns, channels, strict=True))),
        columns,
        tuple(notices.losses),
        tuple(islice(dict.fromkeys(contents.numbers.lexicon.words[p] for p in states), MOST_WORDS)),
    )


def _note_unused(pivot: Pivot, samples: int, notices: Notices) -> None:
    if pivot.repeated:
        notices.lose(
            pivot.repeated / samples,
            f"{pivot.repeated} samples repeat a time of their tag and are unused; if another "
            "column tells them apart, pass --name-field for it and for the tag",
        )
    if pivot.too_fast:
        shorter = min(pivot.shortest_step, pivot.step // 2) / SECOND
        notices.lose(
            pivot.too_fast / samples,
            f"{pivot.too_fast} samples come faster than the step of {pivot.step / SECOND:g}s and "
            f"are unused; --step {shorter:g}s keeps more",
        )


def _wide_chunks(spool: Spool, order: Ints, times: Ints) -> Iterator[Rows]:
    size = batch_rows(spool.width)
    for first in range(0, len(order), size):
        yield Rows(times[first : first + size], spool.take(order[first : first + size]))


def _translated(
    chunks: Callable[[], Iterator[Rows]], channels: dict[int, Channel]
) -> Iterator[Rows]:
    for rows in chunks():
        for column, channel in channels.items():
            if channel.words is not None:
                rows.values[:, column] = translate(rows.values[:, column], channel.words)
            if channel.factor != 1:
                rows.values[:, column] *= channel.factor
        yield rows
