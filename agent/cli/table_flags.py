"""The flags of every command that reads tables."""

from datetime import UTC
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.flags import Command, in_place_of
from agent.config.tables import DecimalMark, TableOptions, find_zone
from agent.errors import InputError

if TYPE_CHECKING:
    from agent.config.packets import Clock

__all__ = ["TableOptions", "reads_tables"]


def _flag(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Reading files")


def _table_options(
    timezone: Annotated[str, _flag("The zone of times that name none.", metavar="ZONE")] = "UTC",
    day_first: Annotated[
        bool | None, _flag("How to read 01/02/2026.", "--day-first/--month-first")
    ] = None,
    decimal: Annotated[
        DecimalMark | None, _flag("The decimal mark, if the file leaves it open.")
    ] = None,
    encoding: Annotated[
        str | None, _flag("Such as cp1251, for text that is not Unicode.", metavar="NAME")
    ] = None,
    time_field: Annotated[
        str | None, _flag("The column that holds the time.", metavar="COLUMN")
    ] = None,
    name_field: Annotated[
        list[str] | None,
        _flag("A column that says whose values a row holds. Repeatable.", metavar="COLUMN"),
    ] = None,
    sheet: Annotated[str | None, _flag("The sheet of a workbook.", metavar="NAME")] = None,
    include: Annotated[
        list[str] | None, _flag("Read only these channels. Repeatable.", metavar="PATTERN")
    ] = None,
    exclude: Annotated[
        list[str] | None, _flag("Leave these channels out. Repeatable.", metavar="PATTERN")
    ] = None,
    state: Annotated[
        list[str] | None, _flag("The number for a state word. Repeatable.", metavar="WORD=NUMBER")
    ] = None,
    xtce: Annotated[
        Path | None, _flag("The definition of a file's space packets.", metavar="FILE")
    ] = None,
    epoch: Annotated[
        str, _flag("From when the packets' clock counts.", metavar="TIME")
    ] = "1970-01-01",
    clock: Annotated[
        list[str] | None,
        _flag("A field of the packets' time, as MSEC=1ms. Repeatable.", metavar="FIELD=UNIT"),
    ] = None,
) -> TableOptions:
    find_zone(timezone)
    return TableOptions(
        timezone=timezone,
        day_first=day_first,
        decimal=decimal,
        encoding=encoding,
        time_field=time_field,
        name_fields=tuple(name_field or ()),
        sheet=sheet,
        include=tuple(include or ()),
        exclude=tuple(exclude or ()),
        states=dict(map(_state, state or ())),
        xtce=xtce,
        clock=_clock(epoch, clock) if clock else None,
        units={},
    )


def _clock(epoch: str, fields: list[str]) -> "Clock":
    from agent.config.packets import Clock, parse_unit
    from agent.reading.stamps import parse_date

    units = {name: unit for name, _, unit in (field.rpartition("=") for field in fields)}
    if "" in units:
        raise InputError("--clock needs a field, an equals sign and a unit")
    start = parse_date(epoch)
    return Clock.model_construct(
        epoch=start if start.tzinfo else start.replace(tzinfo=UTC),
        fields={name: parse_unit(unit) for name, unit in units.items()},
    )


def _state(text: str) -> tuple[str, float]:
    word, _, number = text.rpartition("=")
    try:
        if word and isfinite(float(number)):
            return word, float(number)
    except ValueError:
        pass
    raise InputError(f"--state {text!r} needs a word, an equals sign and a number")


def reads_tables(command: Command) -> Command:
    """Give a command the flags above in place of its parameter `options: TableOptions`."""
    return in_place_of("options", _table_options, command)
