"""Connecting to a broker, and saying exactly why when that fails."""

import socket
import ssl
import time
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions
from pydantic import SecretStr

from agent.config.mqtt import PASSWORD_VARIABLE, Mqtt
from agent.errors import InputError
from agent.topics import without_contained

_KEEPALIVE_SECONDS = 15
_ANSWER_SECONDS = 15
_ALERT_SECONDS = 3
_SESSION_SECONDS = 7 * 86_400
_IN_FLIGHT = 1000


class Unreachable(InputError):
    """The broker did not answer. Unlike a refusal, this may pass by itself."""


class HungUp(Unreachable):
    """Something listens, but gave no MQTT answer. This is also how MQTT 3.1.1 refuses a will."""


@dataclass(frozen=True)
class Offer:
    """What a broker allows. `a & b` is what both allow."""

    qos: int = 1
    retain: bool = True
    packet_bytes: int = 268_435_455
    in_flight: int = 65_535
    identifiers: bool = False  # of subscriptions

    def __and__(self, other: "Offer") -> "Offer":
        return Offer(*map(min, astuple(self), astuple(other)))


def new_client(settings: Mqtt, client_id: str = "", *, persistent: bool = False) -> Client:
    """A client to give callbacks or a will, and then to `connect`.

    The broker queues for a persistent client while it is away, and that client acknowledges
    each message itself.
    """
    five = settings.version == "5"
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if five else not persistent,
        protocol=MQTTProtocolVersion.MQTTv5 if five else MQTTProtocolVersion.MQTTv311,
        manual_ack=persistent,
    )
    if settings.address.tls:
        client.tls_set_context(_tls_context(settings))
    return client


def connect(
    client: Client, settings: Mqtt, password: SecretStr | None, *, persistent: bool = False
) -> Offer:
    """Return once the broker has accepted `client`. Starts no network thread.

    Only in MQTT 5 does a broker state its offer.
    """
    address = settings.address
    if settings.username:
        client.username_pw_set(settings.username, password.get_secret_value() if password else None)
    answers: list[ReasonCode] = []
    offers: list[Offer] = []

    @client.connect_callback()
    def answered(_client: Client, _data: Any, _flags: Any, reason: ReasonCode, more: Any) -> None:
        answers.append(reason)
        offers.append(_stated(more) if settings.version == "5" else Offer())

    session: dict[str, Any] = {}
    if settings.version == "5":
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval = _SESSION_SECONDS if persistent else 0
        properties.ReceiveMaximum = _IN_FLIGHT
        session = {"clean_start": not persistent, "properties": properties}
    try:
        client.connect(address.host, address.port, _KEEPALIVE_SECONDS, **session)
        if isinstance(wire := client.socket(), socket.socket):
            wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        _await(client, answers)
    except ssl.SSLCertVerificationError as error:
        raise InputError(
            f"the certificate of the broker at {address} is not trusted ({error.verify_message}): "
            "set ca_file to the authority that signed it, and use the host name in it"
        ) from None
    except OSError as error:
        raise _failure(settings, str(error.strerror or error)) from None
    finally:
        client.on_connect = None
    if not answers:
        alert = _tls_alert(settings) if address.tls else None
        if alert:
            raise _failure(settings, alert)
        raise HungUp(f"cannot reach the broker at {address}: it hung up or gave no MQTT answer")
    if answers[0].is_failure:
        raise _refusal(settings, answers[0])
    return offers[0]


def ask_offer(settings: Mqtt, password: SecretStr | None, client_id: str = "") -> Offer | None:
    """On a short connection in MQTT 5, whatever is configured. None if it speaks only 3.1.1."""
    if settings.url is None:
        return None
    five = settings.model_copy(update={"version": "5"})
    client = new_client(five, client_id)
    try:
        offer = connect(client, five, password)
    except InputError as error:
        if settings.version == "5" or type(error) is Unreachable:
            raise
        return None
    finally:
        client.disconnect()
    return offer


def subscribe(client: Client, topics: Sequence[str]) -> None:
    """Subscribe at QoS 1 and return once granted. Messages may arrive meanwhile."""
    refused = []
    answers: list[ReasonCode] = []
    client.on_subscribe = lambda _client, _data, _mid, reasons, _more: answers.extend(reasons)
    for topic in without_contained(topics):
        request_subscription(client, topic)
        _await(client, answers)
        if not answers:
            raise Unreachable("the broker did not answer the subscription")
        if answers.pop().is_failure:
            refused.append(topic)
    if refused:
        raise InputError(refused_subscription(refused))


def request_subscription(
    client: Client, topic: str, identifier: int | None = None, *, keep_retain_flag: bool = False
) -> int:
    """One filter to a packet, since brokers limit their number. Returns the packet's id."""
    if client.protocol != MQTTProtocolVersion.MQTTv5:
        return client.subscribe(topic, 1)[1] or 0
    properties = Properties(PacketTypes.SUBSCRIBE)
    if identifier:
        properties.SubscriptionIdentifier = identifier
    options = SubscribeOptions(qos=1, retainAsPublished=keep_retain_flag)
    return client.subscribe(topic, options=options, properties=properties)[1] or 0


def refused_subscription(topics: Sequence[str]) -> str:
    return (
        f"the broker refused the subscription to {', '.join(topics)}: "
        "allow it in the broker's access rules"
    )


def topic_of(message: MQTTMessage) -> str:
    """paho raises on a topic that is not UTF-8, which a lax broker may pass on."""
    try:
        return message.topic
    except UnicodeDecodeError:
        return ""


def _stated(connack: Properties) -> Offer:
    most = Offer()
    return Offer(
        min(getattr(connack, "MaximumQoS", most.qos), most.qos),
        bool(getattr(connack, "RetainAvailable", True)),
        getattr(connack, "MaximumPacketSize", most.packet_bytes),
        getattr(connack, "ReceiveMaximum", most.in_flight),
        bool(getattr(connack, "SubscriptionIdentifierAvailable", True)),
    )


def _await(client: Client, answers: list[ReasonCode]) -> None:
    deadline = time.monotonic() + _ANSWER_SECONDS
    while not answers and time.monotonic() < deadline and not client.loop(0.2):
        pass


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"ca_file {settings.ca_file} is no PEM certificate: {error}") from None
    # Python 3.13 insists on extensions that mosquitto-tls(7) leaves out of its authority. The
    # chain and the host name are verified without them.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if settings.cert_file:
        try:
            # An empty password makes an encrypted key an error, where OpenSSL would prompt.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            raise InputError(
                f"cannot use the client certificate {settings.cert_file}: it and its key must be "
                f"readable PEM files that belong together, and the key not encrypted ({error})"
            ) from None
    return context


def _tls_alert(settings: Mqtt) -> str | None:
    """Under TLS 1.3 a client certificate is refused after the handshake, and a client that has
    written by then loses the reason. So shake hands once more, and only listen.
    """
    host, port, _ = settings.address
    try:
        with (
            socket.create_connection((host, port), _ALERT_SECONDS) as plain,
            _tls_context(settings).wrap_socket(plain, server_hostname=host) as wire,
        ):
            wire.recv(1)
    except OSError as error:
        return str(error) if isinstance(error, ssl.SSLError) else None
    return None


def _failure(settings: Mqtt, cause: str) -> InputError:
    broker = f"the broker at {settings.address}"
    if "ALERT" in cause and any(word in cause for word in ("CERTIFICATE", "_CA", "HANDSHAKE")):
        if settings.cert_file:
            return InputError(f"{broker} refused the client certificate {settings.cert_file}")
        return InputError(f"{broker} wants a client certificate: set cert_file and key_file")
    if "WRONG_VERSION_NUMBER" in cause:
        return InputError(f"{broker} does not speak TLS on that port: use mqtt://, or its TLS port")
    return Unreachable(f"cannot reach {broker}: {cause}")


def _refusal(settings: Mqtt, reason: ReasonCode) -> InputError:
    broker = f"the broker at {settings.address}"
    if str(reason) in ("Bad user name or password", "Not authorized"):
        if settings.username:
            return InputError(f"{broker} refused the user {settings.username!r} or its password")
        return InputError(
            f"{broker} wants a user and password: set username, and password_file or "
            f"{PASSWORD_VARIABLE}"
        )
    if str(reason) == "Unsupported protocol version":
        return InputError(f"{broker} does not speak MQTT {settings.version}: set another version")
    passing = str(reason) in ("Server unavailable", "Server busy", "Connection rate exceeded")
    return (Unreachable if passing else InputError)(f"{broker} refused the connection: {reason}")
