"""The `[mqtt]` section: which broker, and how to prove who we are."""

import os
from typing import Literal, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from agent.config.paths import ExistingFile
from agent.config.section import Section
from agent.errors import InputError

PASSWORD_VARIABLE = "CAUSEWATCH_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Address(NamedTuple):
    """Where a broker listens."""

    host: str
    port: int
    tls: bool

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_url(url: str) -> Address:
    """No message repeats the URL, because people put passwords in them."""
    if "@" in url:
        raise InputError(
            "the broker's URL must not hold a user or password, which would end up in logs: "
            f"set a username, and put the password in a file or in {PASSWORD_VARIABLE}"
        )
    try:
        parts = urlsplit(url)
        if parts.hostname and parts.path in ("", "/") and not parts.query:
            parts.hostname.encode("idna")
            port = parts.port or _PORTS[parts.scheme]
            return Address(parts.hostname, port, {"mqtt": False, "mqtts": True}[parts.scheme])
    except (ValueError, KeyError):
        pass
    raise InputError("the broker's URL must look like mqtt://host:1883, or mqtts://host:8883")


class Mqtt(Section):
    """Without `url`, the embedded broker listens on loopback at `embedded_port`."""

    url: str | None = None
    embedded_port: int = Field(default=1883, ge=1, le=65_535)
    version: Literal["3.1.1", "5"] = "3.1.1"
    client_id: str | None = Field(default=None, min_length=1, max_length=200)
    username: str | None = None
    password_file: ExistingFile | None = None
    ca_file: ExistingFile | None = None
    cert_file: ExistingFile | None = None
    key_file: ExistingFile | None = None
    commands: bool = False
    """Whether whoever may publish on the `commands` topic may act on incidents."""

    @field_validator("version", mode="before")
    @classmethod
    def _spell_version(cls, version: object) -> object:
        return "5" if version in (5, "5.0") else version

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if not self.address.tls and (self.ca_file or self.cert_file):
            raise InputError("certificates need a url that starts with mqtts://")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file")
        if self.password_file and not self.username:
            raise InputError("password_file needs username")
        if self.url is None and (self.version == "5" or self.username):
            raise InputError("the embedded broker has no MQTT 5 and no users: set url")
        return self

    @property
    def address(self) -> Address:
        if self.url is None:
            return Address("127.0.0.1", self.embedded_port, tls=False)
        return parse_url(self.url)

    def password(self) -> SecretStr | None:
        """From `password_file`, else from the environment."""
        if self.password_file is None:
            text = os.environ.get(PASSWORD_VARIABLE)
            return None if text is None else SecretStr(text)
        try:
            return SecretStr(self.password_file.read_text("utf-8-sig").rstrip("\r\n"))
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
            raise InputError(f"cannot read {self.password_file}: {cause}") from None
