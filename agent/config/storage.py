"""The `[storage]` section: how much of the past stays on disk."""

from typing import Self

from pydantic import ByteSize, Field, model_validator

from agent.config.section import Duration, Section, parse_duration
from agent.errors import InputError


class Storage(Section):
    """Whichever limit bites first deletes the oldest ticks."""

    keep: Duration = Field(default=parse_duration("30d"), gt=0)
    """How long ticks and closed incidents are kept."""
    max_size: ByteSize = Field(default=ByteSize(2_000_000_000), ge=1_000_000)
    """The most that the history, the trends and the journal of ticks may take, such as "500MB"."""
    checkpoint: Duration = Field(default=parse_duration("10min"), gt=0)
    """How often the detectors' state is stored. A restart scores the ticks since then again."""

    @property
    def journal_size(self) -> int:
        """The journal only has to hold what is not scored yet, so the history gets most."""
        return self.max_size // 4

    @property
    def trend_size(self) -> int:
        return self.max_size // 4

    @model_validator(mode="after")
    def _outlast_a_checkpoint(self) -> Self:
        if self.keep < 2 * self.checkpoint:
            raise InputError(
                "keep must be at least twice checkpoint, or a restart would lack ticks"
            )
        return self
