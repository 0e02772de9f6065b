"""The sections that say where people look, and who is told."""

from ipaddress import ip_address
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from agent.config.paths import ExistingFile
from agent.config.section import Section
from agent.errors import InputError

DEFAULT_PORT = 8750


def http_url(url: str) -> str:
    """No message repeats the URL, because a webhook's often holds its secret."""
    try:
        parts = urlsplit(url)
        plain = url.isascii() and url.isprintable() and " " not in url
        usable = plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise InputError("the URL must look like http://host:port or https://host, in ASCII")
    if "@" in parts.netloc:
        raise InputError("the URL must not hold a user or password: use a token")
    return url


def is_loopback(host: str) -> bool:
    """By its spelling alone: what a name resolves to is for its owner to change."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


HttpUrl = Annotated[str, AfterValidator(http_url)]


class Console(Section):
    """The pages, the API and the metrics."""

    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=DEFAULT_PORT, ge=0, le=65_535)
    """0 means any free port. Left out, it is 8750 unless that is taken."""
    url: HttpUrl | None = None
    """Where other machines find the console, such as a proxy that adds TLS."""

    @field_validator("url")
    @classmethod
    def _at_the_root(cls, url: str | None) -> str | None:
        if url and any(urlsplit(url.rstrip("/"))[2:]):
            raise InputError("the console needs a host or port of its own, not a path")
        return url and url.rstrip("/")

    @property
    def exposed(self) -> bool:
        """Whether other machines can reach it, so that even looking needs the token."""
        return self.url is not None or not is_loopback(self.host)


class Webhook(Section):
    """Alertmanager's own `/api/v2/alerts`, or anything that Alertmanager could notify."""

    url: HttpUrl = Field(repr=False)
    token_file: ExistingFile | None = None
    """Its content is sent as a bearer token."""


class Notification(Section):
    """One receiver, named by an Apprise URL."""

    url: SecretStr | None = None
    url_file: ExistingFile | None = None
    """Holds the URL, and so keeps its secrets out of the configuration."""
    severity: Literal["minor", "major", "critical"] = "major"
    """The least that is notified."""

    @model_validator(mode="after")
    def _one_url(self) -> Self:
        if (self.url is None) == (self.url_file is None):
            raise InputError("give either url or url_file")
        return self

    def address(self) -> str:
        if self.url_file is None:
            return self.url.get_secret_value() if self.url else ""
        try:
            return self.url_file.read_text("utf-8-sig", "replace").strip()
        except OSError as error:
            raise InputError(f"cannot read {self.url_file}: {error.strerror}") from None
