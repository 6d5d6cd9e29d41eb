"""Fixtures for real servers. Each starts once a session; tests keep apart by topic and database."""

import shutil
import subprocess

import pytest

from tests.support.servers_influx import Influxd
from tests.support.servers_kafka import Kafka, missing_tool


class Certificate:
    """Self-signed, for 127.0.0.1. It serves as authority, server and client."""

    def __init__(self, folder):
        self.public, self.private = folder / "cert.pem", folder / "key.pem"
        self.bundle = folder / "bundle.pem"
        request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=tests"
        names = ["-addext", "subjectAltName=IP:127.0.0.1"]
        files = ["-keyout", self.private, "-out", self.public]
        subprocess.run(
            ["openssl", *request.split(), *names, *files], check=True, capture_output=True
        )
        self.bundle.write_text(self.private.read_text() + self.public.read_text())


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    if tool := missing_tool():
        pytest.skip(f"starting Apache Kafka needs {tool}, which is not installed")
    folder = tmp_path_factory.mktemp("kafka")
    with Kafka(folder, Certificate(folder)) as server:
        yield server


@pytest.fixture(scope="session")
def influxd(tmp_path_factory):
    if not shutil.which("influxd"):
        pytest.skip("influxd is not installed")
    with Influxd(tmp_path_factory.mktemp("influxd")) as server:
        yield server


@pytest.fixture
def stack(kafka, influxd, tmp_path):
    # Late, so that a run without services does not load their clients.
    from tests.support.stack import Stack

    with Stack(kafka, influxd, tmp_path) as made:
        yield made
