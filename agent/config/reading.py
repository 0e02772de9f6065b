"""How a group's messages are read, and the `[limits]` section."""

from typing import Literal, Self

from pydantic import Field, FiniteFloat, field_validator, model_validator

from agent.config.packets import Clock
from agent.config.paths import ExistingFile
from agent.config.section import Duration, Section, parse_duration
from agent.config.tables import DecimalMark, TableOptions, find_zone
from agent.errors import InputError
from agent.topics import check_filter

Format = Literal[
    "auto", "bare", "json", "msgpack", "telegraf", "influx", "kepware", "opcua", "senml",
    "sparkplug", "ccsds",
]  # fmt: skip


class Intake(Section):
    """The keys of a group that say what to read and how."""

    topics: tuple[str, ...] = Field(min_length=1)
    step: Duration | None = Field(default=None, gt=0)
    """The time between ticks. Left out, it is taken from the data."""
    wait: Duration = parse_duration("2s")
    """How long, on the wall clock, a tick waits for channels that have not come."""
    format: Format = "auto"
    xtce: ExistingFile | None = None
    """The definition of the space packets, for the format "ccsds"."""
    clock: Clock | None = None
    """The packets' time. Left out, it is that of their arrival."""
    include: tuple[str, ...] = ()
    """Patterns such as "pump*/flow". With any, only the channels that match one are read."""
    exclude: tuple[str, ...] = ()
    timezone: str = "UTC"
    """The zone of times that name none."""
    day_first: bool | None = None
    """Whether 01/02/2026 is the first of February."""
    decimal: DecimalMark | None = None
    """The decimal mark of the reference files, where they leave it open."""
    encoding: str | None = None
    """The encoding of the reference files, where they are not Unicode."""
    time_field: str | None = None
    """The field or column that holds the time, if it has none of the usual names."""
    arrival_time: bool = False
    """Ignore the messages' timestamps, and time each by its arrival."""
    name_fields: tuple[str, ...] = ()
    """Fields, such as "device", whose text tells apart the series that share a topic."""
    states: dict[str, FiniteFloat] = Field(default_factory=dict)
    """Numbers for the site's own state words, beside the usual ON and OFF."""
    hold: bool = False
    """The devices report by exception: silence means unchanged."""
    rebirth: bool = False
    """Ask Sparkplug nodes to repeat a birth that was missed. This writes to the equipment."""

    @field_validator("topics")
    @classmethod
    def _valid_filters(cls, topics: tuple[str, ...]) -> tuple[str, ...]:
        for topic in topics:
            check_filter(topic)
        return topics

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        find_zone(name)
        return name

    @model_validator(mode="after")
    def _packets_are_defined(self) -> Self:
        if self.format == "ccsds" and not self.xtce:
            raise InputError('space packets need their definition: set xtce = "FILE"')
        if (self.xtce or self.clock) and self.format != "ccsds":
            raise InputError('xtce and clock are for space packets: set format = "ccsds"')
        return self

    def table_options(self) -> TableOptions:
        """How to read this group's reference files, so that they agree with its messages."""
        return TableOptions(
            timezone=self.timezone,
            day_first=self.day_first,
            decimal=self.decimal,
            encoding=self.encoding,
            time_field=self.time_field,
            name_fields=self.name_fields,
            include=self.include,
            exclude=self.exclude,
            states=self.states,
            xtce=self.xtce,
            clock=self.clock,
        )


class Limits(Section):
    """Past a limit the message or channel is refused and counted, and other traffic goes on."""

    payload_bytes: int = Field(default=4 << 20, gt=0)
    decompressed_bytes: int = Field(default=16 << 20, gt=0)
    nesting: int = Field(default=32, gt=0, le=200)
    group_channels: int = Field(default=20_000, gt=0)
    site_channels: int = Field(default=200_000, gt=0)
    name_length: int = Field(default=256, gt=0)
    topic_rate: int = Field(default=50_000, gt=0)
    """Messages a second on one topic."""
