"""A `[[groups]]` table: one metric group, with its normal data and its planned work."""

import re
from datetime import datetime
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, AwareDatetime, Field, model_validator

from agent.blocks import SECOND, Flags, Ints
from agent.config.paths import ExistingFile
from agent.config.reading import Intake
from agent.config.section import Duration, Section
from agent.errors import InputError


def _fit_for_topics(name: str) -> str:
    if not 0 < len(name) <= 64 or not name.isprintable() or set(name) & set("/+#\\"):
        raise InputError(f"{name!r} must be 1 to 64 printable characters, without / \\ + or #")
    return name


def _fit_for_ids(name: str) -> str:
    if not re.fullmatch(r"[\w-]{0,64}", name, re.ASCII):
        raise InputError(f"{name!r} must be up to 64 of A-Z, a-z, 0-9, hyphen and underscore")
    return name


Name = Annotated[str, AfterValidator(_fit_for_topics)]


def _nanoseconds(moment: datetime) -> int:
    return round(moment.timestamp()) * SECOND


class Maintenance(Section):
    """Planned work, in the telemetry's own time. It opens no incident and is not learnt."""

    start: AwareDatetime
    end: AwareDatetime
    every: Duration | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        length = _nanoseconds(self.end) - _nanoseconds(self.start)
        if length <= 0:
            raise InputError("end must be later than start")
        if self.every is not None and self.every <= length:
            raise InputError("every must be longer than the window, which otherwise never ends")
        return self

    def covers(self, times: Ints) -> Flags:
        start = _nanoseconds(self.start)
        into = (times - start) % self.every if self.every else times - start
        return (times >= start) & (into < _nanoseconds(self.end) - start)


class Group(Intake):
    """Channels that share a clock and are scored together."""

    name: Name
    asset: Annotated[str, AfterValidator(_fit_for_ids)] = ""
    """The satellite or machine that it belongs to. Each is trained and diagnosed on its own."""
    reference: tuple[ExistingFile, ...] = ()
    model: ExistingFile | None = None
    """What `causewatch fit` has learnt, to start from."""
    maintenance: tuple[Maintenance, ...] = ()
    silence: Duration | None = Field(default=None, gt=0)
    """How long it may send nothing. Left out, three times its usual gap."""

    def in_maintenance(self, times: Ints) -> Flags:
        covered = np.zeros(len(times), np.bool_)
        for window in self.maintenance:
            covered |= window.covers(times)
        return covered
