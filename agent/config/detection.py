"""The `[detection]` section: how the engine learns, judges and diagnoses."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field, ValidationError

from agent.config.knowledge import ChannelFacts, EdgeFact
from agent.config.section import AS_WRITTEN, Duration, Length, Section, at_least, parse_duration
from agent.errors import InputError

DetectorName = Literal["forecast", "opuad", "granger", "ggm-n", "ggm-c", "opuad-published"]
SolverName = Literal["shotgun", "scd", "sgd", "sgld", "psgd"]
RefitName = Literal[
    "ggm-c", "ggm-n", "bivariate", "conditional", "lasso", "adaptive-lasso", "group-lasso", "mlp"
]


class Detection(Section):
    """The defaults are meant for all data; `sensitivity` is the one knob."""

    sensitivity: float = Field(default=1 / 7, gt=0, le=100)
    """False incidents per day and site that the operator will put up with."""
    detectors: tuple[DetectorName, ...] = Field(
        default=("forecast", "opuad", "granger"), min_length=1
    )
    gap: Annotated[Length, at_least(1), AS_WRITTEN] = Length(5)
    """A longer silence is a gap, which no lag spans."""
    standing_after: Annotated[Length, at_least(50), AS_WRITTEN] = Length(1000, fewest=50)
    """How long a disturbance lasts before it becomes standing and its channels are rebased."""
    lags: int = Field(default=3, ge=1, le=24)
    seasons: tuple[Duration, ...] | None = None
    """Periods such as an orbit or a day. Left out, they are found from the data."""
    warmup: Annotated[Length, at_least(100), AS_WRITTEN] = Length(300, fewest=100)
    """The data that the first model needs when there is no reference."""
    retrain: Duration = Field(default=parse_duration("1d"), gt=0)
    history: Annotated[Length, at_least(100), AS_WRITTEN] | None = None
    """How far back training reaches, or the most ticks per group that it uses."""
    solver: SolverName = "shotgun"
    refit: RefitName = "ggm-c"
    """How diagnosis relearns the graph round an anomaly."""
    channels: tuple[ChannelFacts, ...] = ()
    edges: tuple[EdgeFact, ...] = ()

    def with_context(self, patterns: Sequence[str]) -> "Detection":
        """With the channels that match these declared as set by people or programs."""
        if "" in patterns:
            raise InputError("--context needs a pattern, such as '*setpoint'")
        more = tuple(ChannelFacts(match=pattern, role="set") for pattern in patterns)
        return self.model_copy(update={"channels": self.channels + more}) if more else self


def amended(settings: Detection, **changes: object) -> Detection:
    """`settings` with those `changes` that are not None, written as in the configuration file."""
    given = {key: value for key, value in changes.items() if value is not None}
    try:
        checked = Detection.model_validate(given)
    except ValidationError as error:
        mistake = error.errors()[0]
        key, cause = mistake["loc"][0], mistake["msg"].removeprefix("Value error, ")
        if mistake["type"] == "extra_forbidden":
            cause = f"there is no such setting, only {', '.join(Detection.model_fields)}"
        raise InputError(f"{key} cannot be {mistake['input']!r}: {cause}") from None
    return settings.model_copy(update={key: getattr(checked, key) for key in given})
