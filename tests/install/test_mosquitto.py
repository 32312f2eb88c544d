"""The example, with only its paths and ports changed, on a real Mosquitto."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.support.mqtt import listens
from tests.support.plant import SITE, Plant, eventually
from tests.support.system import free_port, program

EXAMPLES = Path(__file__).parents[2] / "systemd/examples"


class Broker:
    def __init__(self, folder):
        self.folder, self.local, self.secure = folder, free_port(), free_port()

    def client(self, name, user, *words):
        login = ["-u", user, "-P", f"secret of {user}"] if user else []
        tls = ["-h", "127.0.0.1", "-p", str(self.secure), "--cafile", self.folder / "cpms.crt"]
        command = [program(f"mosquitto_{name}"), *tls, *login, *words]
        return subprocess.run(command, capture_output=True, text=True, timeout=60)

    def plant(self, folder, user="cpms", password="secret of cpms"):
        mqtt = f'[mqtt]\nport = {self.local}\nusername = "{user}"\npassword_file = "password"\n'
        plant = Plant(folder, SITE + mqtt)
        (folder / "password").write_text(password)
        return plant


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mosquitto")
    broker = Broker(folder)
    certificate = (
        "req -x509 -newkey rsa:2048 -nodes -subj /CN=cpms -addext subjectAltName=IP:127.0.0.1 "
        "-keyout cpms.key -out cpms.crt"
    )
    subprocess.run([program("openssl"), *certificate.split()], cwd=folder, check=True)
    (folder / "cpms.passwords").touch(0o600)
    for user in "cpms", "scada":
        words = ["-b", folder / "cpms.passwords", user, f"secret of {user}"]
        subprocess.run([program("mosquitto_passwd"), *words], check=True)
    (folder / "cpms.acl").write_text((EXAMPLES / "mosquitto.acl").read_text())
    text = (EXAMPLES / "mosquitto.conf").read_text().replace("certs/", "")
    text = text.replace("listener 1883", f"listener {broker.local}")
    text = text.replace("listener 8883", f"listener {broker.secure} 127.0.0.1")
    stay = "" if os.geteuid() else "user root\n"  # its own user cannot enter pytest's folder
    (folder / "cpms.conf").write_text(stay + text.replace("/etc/mosquitto", str(folder)))
    with subprocess.Popen([program("mosquitto"), "-c", folder / "cpms.conf"]) as process:
        try:
            eventually(lambda: process.poll() is not None or listens(broker.secure))
            yield broker
        finally:
            process.kill()


def test_scada_queries_the_daemon_over_tls(broker, tmp_path):
    with broker.plant(tmp_path).daemon():
        status = broker.client("sub", "scada", "-t", "cpms/plant1/status", "-C", "1")
        assert '"online":true' in status.stdout
        topics = "-t", "cpms/plant1/request/scada", "-e", "cpms/plant1/reply/scada"
        reply = broker.client("rr", "scada", *topics, "-m", '{"id": 7, "method": "status"}')
        assert '"operating_hours"' in reply.stdout


@pytest.mark.parametrize(
    ("user", "topic", "allowed"),
    [
        ("scada", "cpms/plant1/request/scada", True),
        ("scada", "cpms/plant1/request/other", False),
        ("scada", "cpms/plant1/hourly/dp", False),
        ("scada", "cpms/plant1/reply/scada", False),
        ("scada", "spBv1.0/plant/NCMD/node", True),
        ("scada", "spBv1.0/plant/DDATA/node/dp", False),
        ("cpms", "spBv1.0/plant/DDATA/node/dp", True),
        ("cpms", "elsewhere", False),
    ],
)
def test_only_the_daemon_publishes_records(broker, user, topic, allowed):
    # Only MQTT 5 tells a client of a refusal.
    sent = broker.client("pub", user, "-V", "5", "-q", "1", "-t", topic, "-m", "{}")
    assert (sent.returncode, "Not authorized" in sent.stderr) == (0, not allowed)


@pytest.mark.parametrize("login", [[], ["-u", "scada", "-P", "mistyped"]])
def test_a_password_is_needed(broker, login):
    assert "not authorised" in broker.client("sub", None, *login, "-t", "#", "-E").stderr


@pytest.mark.parametrize(
    ("user", "password", "line"),
    [
        ("cpms", "secret of cpms", "passes messages under cpms/plant1/"),
        ("cpms", "mistyped", "remedy: check [mqtt] username and password_file"),
        ("scada", "secret of scada", "give this user: topic readwrite cpms/plant1/#"),
    ],
)
def test_doctor_tells_a_wrong_password_from_a_wrong_acl(
    broker, tmp_path, monkeypatch, user, password, line
):
    if user == "scada":
        monkeypatch.setattr("daemon.doctor.broker.PATIENCE_SECONDS", 0.2)
    assert line in broker.plant(tmp_path, user, password).run("doctor").out
