"""What the console and the terminal commands may see of a running site, and do to it."""

from typing import TYPE_CHECKING, Literal, NamedTuple, NotRequired, Protocol, TypedDict

from agent.blocks import Channel
from agent.incidents.events import Action, Json
from agent.storage.search import Search

if TYPE_CHECKING:  # the terminal commands need no NumPy
    from agent.models.site import Description
    from agent.storage.trends import Trends

SiteState = Literal["starting", "learning", "watching", "offline"]


class GroupStatus(TypedDict):
    """One group's part of the status."""

    state: Literal["learning", "watching"]
    progress: float  # of the warm-up, 0 to 1
    time_left: float | None  # of the warm-up, in seconds, if ticks keep coming at their step
    waiting: str | None  # why it has no model or no data, in a sentence
    channels: int
    samples: int
    processed: int
    lag: float  # seconds that its oldest unjudged tick has been in the journal
    drops: dict[str, int]  # by cause


class ModelStatus(TypedDict):
    """The model in use."""

    version: int  # with several assets, the sum of theirs
    age: float  # seconds since it was stored
    workers: int  # processes that trained it


class Status(TypedDict):
    """The payload of the `status` topic."""

    site: str
    state: SiteState
    samples: int
    processed: int
    rejected: int
    open_incidents: int
    unsent_events: int
    latency: float  # seconds from the journal to the verdict, for the latest ticks
    training: bool
    model: ModelStatus | None
    drops: dict[str, int]  # by cause, of what belongs to no one group
    problems: list[str]  # what is wrong with the agent itself, one sentence each
    notices: list[str]  # on how the data is read, from the latest training on
    groups: dict[str, GroupStatus]
    restarts: NotRequired[dict[str, int]]  # by actor, since the agent started


class Period(NamedTuple):
    """A span to be explained, both ends included. A `group` confines that to its asset."""

    start: int
    end: int
    group: str = ""


class Unanswered(Exception):
    """The site could not explain a period this time. Unlike a refusal, asking again may help."""


class SiteView(Protocol):
    """Every method blocks, and may be called from any thread."""

    trends: "Trends"

    def status(self) -> Status:
        """The latest status, at most a second old."""

    def incidents(
        self, limit: int, offset: int = 0, open_only: bool = False, search: Search | None = None
    ) -> list[Json]:
        """The latest event of each incident, newest incident first."""

    def incident(self, id: str) -> Json | None:
        """`{"events": [every revision, oldest first], "exhibit": ..., "similar": [...]}`."""

    def passes(self) -> list[Json]:
        """The summaries of the latest contacts, newest first."""

    def graph(self) -> list[tuple[Channel, Channel, float]]:
        """The model's edges: source, target and weight."""

    def describe(self) -> list["Description"]:
        """What the model knows of each of its channels."""

    def words(self) -> list[str]:
        """The text states that have come, to be shown in place of their numbers."""

    def period(self, period: Period) -> Json:
        """Its `from`, `to`, `score`, `suspects` and `edges`. Raises `InputError`."""

    def act(self, action: Action) -> Json:
        """Store the action and return the incident's latest event. Raises `InputError`."""

    def retrain(self) -> None:
        """Ask for a new model now. Returns before it is trained."""
