"""Against Mosquitto: TLS, client certificates, passwords, and the words for each refusal."""

import os
import ssl
import subprocess
from contextlib import closing

import pytest
import tomli_w
import trustme
from pydantic import SecretStr

from actors.broker import embedded_broker, free_port
from actors.link import Link
from actors.mqtt import Unreachable, connect, new_client, subscribe
from agent.config.mqtt import PASSWORD_VARIABLE, Mqtt
from agent.errors import InputError
from benchmarks.relay import Relay
from tests.rig import CAUSEWATCH, Mosquitto, Peer, needs_mosquitto, until

pytestmark = [pytest.mark.live, needs_mosquitto]
both_versions = pytest.mark.parametrize("version", ["3.1.1", "5"])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secrets")
    ours, theirs = trustme.CA(), trustme.CA(organization_name="another")
    ours.cert_pem.write_to_path(folder / "ca.pem")
    theirs.cert_pem.write_to_path(folder / "other-ca.pem")
    for name, issuer in (("server", ours), ("client", ours), ("stranger", theirs)):
        issued = issuer.issue_cert("127.0.0.1", common_name=name)
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "users", "agent", "right"], check=True)
    return folder


@pytest.fixture(scope="module")
def secure(files):
    """A broker that wants TLS, a client certificate and a password."""
    settings = (
        f"cafile {files}/ca.pem\ncertfile {files}/server.pem\nkeyfile {files}/server.key\n"
        f"require_certificate true\npassword_file {files}/users"
    )
    with Mosquitto(files, settings) as broker:
        yield {
            "url": f"mqtts://127.0.0.1:{broker.port}",
            "username": "agent",
            "ca_file": files / "ca.pem",
            "cert_file": files / "client.pem",
            "key_file": files / "client.key",
        }


def attempt(password="right", **keys):
    settings = Mqtt(**keys)
    client = new_client(settings)
    connect(client, settings, SecretStr(password))
    return client


def drain(link, count):
    received = []
    until(lambda: received.extend(link.poll(0.05)) or len(received) >= count, "messages")
    return received


@both_versions
def test_messages_cross_tls_with_a_client_certificate_and_a_password(secure, version):
    settings = Mqtt(**secure, version=version)
    with closing(Link(settings, SecretStr("right"), "", lambda c: subscribe(c, ["t"]))) as link:
        link.poll(0)
        for number in range(50):
            link.client.publish("t", str(number))
        assert [int(message.payload) for message in drain(link, 50)] == list(range(50))


@both_versions
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"password": "hunter2"}, "refused the user 'agent' or its password"),
        ({"username": None}, "wants a user and password"),
        ({"ca_file": "other-ca.pem"}, "certificate of the broker .* is not trusted"),
        ({"ca_file": "users"}, "is no PEM certificate"),
        ({"cert_file": None, "key_file": None}, "wants a client certificate"),
        ({"cert_file": "stranger.pem", "key_file": "stranger.key"}, "refused the client cert"),
        ({"key_file": "stranger.key"}, "belong together"),
    ],
)
def test_each_refusal_says_which_it_is(secure, files, version, change, cause):
    change = {k: files / v if v and k.endswith("_file") else v for k, v in change.items()}
    with pytest.raises(InputError, match=cause) as raised:
        attempt(**secure | change, version=version)
    assert not isinstance(raised.value, Unreachable)
    assert "hunter2" not in str(raised.value)


def test_a_certificate_for_another_host_is_not_trusted(secure):
    with pytest.raises(InputError, match=r"not trusted.*mismatch"):
        attempt(**secure | {"url": secure["url"].replace("127.0.0.1", "localhost")})


def test_an_authority_by_mosquittos_recipe_passes_under_strict_defaults(tmp_path, monkeypatch):
    """The defaults are those of Python 3.13."""
    recipe = (
        "req -new -x509 -nodes -extensions v3_ca -keyout ca.key -out ca.pem -subj /CN=authority",
        "req -new -nodes -keyout server.key -out server.csr -subj /CN=localhost",
        "x509 -req -in server.csr -CA ca.pem -CAkey ca.key -CAcreateserial -out server.pem",
    )
    for step in recipe:
        subprocess.run(["openssl", *step.split()], cwd=tmp_path, check=True, capture_output=True)
    lenient = ssl.create_default_context

    def strict(**keys):
        context = lenient(**keys)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    settings = (
        f"allow_anonymous true\ncertfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.key"
    )
    with Mosquitto(tmp_path, settings) as broker:
        authority = {"ca_file": tmp_path / "ca.pem"}
        assert attempt(url=f"mqtts://localhost:{broker.port}", **authority).is_connected()
        with pytest.raises(InputError, match="mismatch"):
            attempt(url=f"mqtts://127.0.0.1:{broker.port}", **authority)
        with pytest.raises(InputError, match="not trusted"):
            attempt(url=f"mqtts://localhost:{broker.port}")


@both_versions
def test_a_refused_subscription_is_named(tmp_path, version):
    with Mosquitto.with_rules(tmp_path, subscribe="plant/#") as broker:
        client = attempt(url=broker.url, version=version)
        with pytest.raises(InputError, match="refused the subscription to office/#:"):
            subscribe(client, ["plant/#", "office/#"])


def test_a_broker_that_is_away_is_waited_for_and_resubscribed_to(tmp_path):
    broker = Mosquitto(tmp_path)
    with closing(Link(Mqtt(url=broker.url), None, "", lambda c: subscribe(c, ["t"]))) as link:
        for _ in range(2):
            until(lambda: link.poll(0.01) or link.problem, "the problem")
            assert "the broker at " + broker.url in link.problem
            with broker:
                until(lambda: link.poll(0.01) or not link.problem, "the connection")
                link.client.publish("t", "back")
                assert drain(link, 1)[0].payload == b"back"


@both_versions
def test_what_is_not_acknowledged_comes_again(broker, version):
    def link():
        settings, topic = Mqtt(url=broker, version=version), f"again/{version}"
        return Link(settings, None, topic, lambda c: subscribe(c, [topic]), persistent=True)

    with closing(link()) as first, closing(Peer(broker)) as peer:
        first.poll(0)
        for text in "abc":
            peer.send(f"again/{version}", text)
        first.acknowledge(drain(first, 3)[:1])
    with closing(link()) as second:
        assert [message.payload for message in drain(second, 2)] == [b"b", b"c"]


def test_the_embedded_broker_says_when_its_port_is_taken():
    port = free_port()
    taken = pytest.raises(InputError, match=f"cannot listen on port {port}")
    with embedded_broker(port), taken, embedded_broker(port):
        pass


def test_run_stops_at_a_wrong_password_with_one_message(secure, tmp_path):
    site = {"site": "s", "groups": [{"name": "g", "topics": ["t"]}], "console": {"port": 0}}
    site["mqtt"] = {key: str(value) for key, value in secure.items()}
    (tmp_path / "site.toml").write_text(tomli_w.dumps(site))
    command = [*CAUSEWATCH, "run", "--config", tmp_path / "site.toml"]
    environment = os.environ | {PASSWORD_VARIABLE: "hunter2"}
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    refusal = f"the broker at {secure['url']} refused the user 'agent' or its password"
    assert (run.returncode, run.stderr) == (2, f"causewatch: {refusal}\n")


def test_a_cut_cable_is_told_from_silent_devices(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        closing(Relay(broker.port)) as relay,
        closing(Link(Mqtt(url=relay.url), None, "", lambda _: None)) as link,
    ):
        until(lambda: link.poll(0.05) or link.answers(), "the answer to a ping")
        relay.cut = True
        until(lambda: link.poll(0.05) or not link.answers(), "the silence to be noticed")
        assert link.problem is None  # the keep-alive has not noticed yet
