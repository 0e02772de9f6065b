"""The `[storage]` section: how much of the past stays on disk."""

from pydantic import ByteSize, Field

from agent.config.section import Duration, Section, parse_duration


class Storage(Section):
    """Whichever limit bites first deletes the oldest ticks."""

    keep: Duration = Field(default=parse_duration("30d"), ge=parse_duration("1h"))
    """How long ticks and closed incidents are kept."""
    max_size: ByteSize = Field(default=ByteSize(2_000_000_000), ge=1_000_000)
    """The most that the journal of ticks may take, such as "500MB"."""
    checkpoint: Duration = Field(default=parse_duration("10min"), gt=0, le=parse_duration("30min"))
    """How often the detectors' state is stored. A restart scores the ticks since then again."""
