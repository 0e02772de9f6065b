"""The flags of every command that talks to a broker without a configuration file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from agent.cli.flags import Command, in_place_of
from agent.errors import InputError

if TYPE_CHECKING:
    from agent.config.mqtt import Mqtt


def _flag(text: str, metavar: str | None = "FILE") -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Broker")


def _broker(
    url: Annotated[str, _flag("mqtt://host:1883, or mqtts://host:8883 for TLS.", "mqtt://...")],
    mqtt_version: Annotated[Literal["3.1.1", "5"], _flag("The protocol.", None)] = "3.1.1",
    username: Annotated[str | None, _flag("The user to sign in as.", "NAME")] = None,
    password_file: Annotated[
        Path | None, _flag("Holds the password, unless CAUSEWATCH_MQTT_PASSWORD does.")
    ] = None,
    ca_file: Annotated[Path | None, _flag("The certificate of a private authority.")] = None,
    cert_file: Annotated[Path | None, _flag("The client's certificate.")] = None,
    key_file: Annotated[Path | None, _flag("The key of the client's certificate.")] = None,
) -> "Mqtt":
    from pydantic import ValidationError

    from agent.config.mqtt import Mqtt

    keys = {"url": url, "version": mqtt_version, "username": username}
    files = {"ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
    try:
        return Mqtt.model_validate({**keys, **files, "password_file": password_file})
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


def uses_broker(command: Command) -> Command:
    """Give a command the flags above in place of its parameter `broker: Mqtt`."""
    return in_place_of("broker", _broker, command)
