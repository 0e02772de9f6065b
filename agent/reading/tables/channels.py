"""Which series and columns of a table are channels, and what their cells stand for."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from agent.config.tables import TableOptions, is_wanted
from agent.errors import InputError
from agent.reading.tables.contents import Contents
from agent.reading.tables.notices import Notices
from agent.reading.tables.sheets import MOST_COLUMNS, Sheet, listed
from agent.reading.tables.units import conversion


class Channel(NamedTuple):
    """One column of one series."""

    name: str
    series: int
    column: int  # in the spool
    words: Mapping[int, float] | None  # the values of its tokens, if it has any
    factor: float  # to the unit that it had in the files before


def find_channels(
    sheet: Sheet, contents: Contents, heard: set[int], options: TableOptions, notices: Notices
) -> list[Channel]:
    """`heard` are the series that have a sample with a time: a row of totals is no tag."""
    roles, columns = contents.roles, dict(enumerate(contents.places))
    if roles.tags and contents.values:
        if unused := [roles.names[i] for i in contents.places if i not in contents.values]:
            notices.add(f"not used in a table of tags and values: {listed(unused)}")
        columns = {n: i for n, i in columns.items() if i in contents.values}
    if len(heard) * len(columns) > 5 * MOST_COLUMNS:
        raise InputError(f"the tags make over {5 * MOST_COLUMNS:,} channels: split the file")
    channels: dict[str, Channel] = {}
    text, states, mixed, unread = [], [], [], Counter[str]()
    kept = lost = 0
    for series, tag in enumerate(contents.tags.names or [""]):
        for n, place in columns.items() if series in heard else ():
            column = contents.numbers.columns[n]
            name = (
                tag if tag and contents.values == (place,) else f"{tag}/" * bool(tag) + column.name
            )
            if not is_wanted(name, options.include, options.exclude):
                continue
            counts, numbers = column.words.get(series, Counter()), column.numbers[series]
            meaning = contents.numbers.lexicon.meaning(name, counts, bool(numbers))
            values = numbers + sum(counts[word] for word in meaning.values)
            if meaning.unread.total() > values:
                text.append(name)
                lost += numbers
                continue
            # Not every device has every column, and a separator may end each line.
            if not values and (not sheet.names[place].strip() or (tag and len(columns) > 1)):
                continue
            kept += values
            states += [name] * meaning.are_states
            mixed += [name] * bool(meaning.unread)
            unread += meaning.unread
            factor = _factor(name, column.units.get(series), options, notices)
            while name in channels:
                name += " (2)"
            channels[name] = Channel(name, series, n, meaning.values if counts else None, factor)
    total = max(kept + lost + unread.total(), 1)
    if text:
        notices.lose(
            lost / total,
            f"left out as text: {listed(text)}; to read words as states, give each a number with "
            "--state WORD=NUMBER",
        )
    if mixed:
        notices.lose(
            unread.total() / total,
            f"{unread.total()} cells of {listed(mixed)} are not numbers and count as missing: "
            f"{listed(list(unread))}; --state WORD=NUMBER gives a word a value",
        )
    if states:
        notices.add(f"read as text states: {listed(states)}")
    if contents.bad_values:
        notices.lose(
            min(contents.bad_values / total, 1),
            f"{contents.bad_values} values are of bad quality and count as missing",
        )
    if not channels and not text and (options.include or options.exclude):
        raise InputError("--include and --exclude leave no channel")
    if not kept:
        raise InputError(
            "; ".join(["no column holds numbers", *list(notices.all)[-1:] * bool(text)])
        )
    return list(channels.values())


def _factor(name: str, unit: str | None, options: TableOptions, notices: Notices) -> float:
    if not unit or options.units is None:
        return 1.0
    factor = conversion(unit, earlier := options.units.setdefault(name, unit))
    if factor is None:
        notices.add(f"{name!r} is in {unit!r} here, and in {earlier!r} in another file")
    return factor or 1.0
