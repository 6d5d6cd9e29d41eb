"""What can be known of the Compose stack without Docker or any server."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import yaml

from monitor.config import ENV_PREFIX, Config, load_config
from tests.compose import project
from tests.support.command import ROOT, run

DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_the_file_meets_the_compose_specification():
    command = ["-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", project.FILE]
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_make_up_makes_private_secrets_once_and_keeps_the_users_lines(tmp_path):
    (tmp_path / ".env").write_text("TURBINE_MONITOR_TICKETS_CURRENCY=GBP")
    assert project.make(tmp_path, "up").startswith("up --build --detach\n")
    first = project.read_env(tmp_path)
    assert project.make(tmp_path, "up", "DEMO=1").startswith("--profile demo up")
    assert project.read_env(tmp_path) == first
    assert project.make(tmp_path, "down") == "--profile demo down\n"
    assert first.pop("TURBINE_MONITOR_TICKETS_CURRENCY") == "GBP"
    assert len(set(first.values())) == 4
    assert all(re.fullmatch(r"[0-9a-f]{48}", secret) for secret in first.values())
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0


def test_no_password_is_built_in(services, tmp_path):
    with pytest.raises(KeyError):
        project.services({})
    secrets = {
        value
        for service in services.values()
        for name, value in service["environment"].items()
        if re.search("PASSWORD|TOKEN|SECRET", name) and value
    }
    assert secrets == set(project.read_env(tmp_path).values())


def test_images_are_pinned_ports_are_local_and_data_outlives_containers(services):
    images = [service["image"] for service in services.values() if "build" not in service]
    images += re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE)
    assert all(re.search(r":\d+\.\d+\.\d+", image) for image in images)
    ports = [port for service in services.values() for port in service.get("ports", ())]
    assert len(ports) == 3
    assert all(port.startswith("127.0.0.1:") for port in ports)
    unchecked = {name for name, service in services.items() if "healthcheck" not in service}
    assert unchecked == {"provisioning", "demo"}
    assert all(services[name]["volumes"] for name in ("kafka", "influxdb", "grafana"))
    [tickets] = services["dispatcher"]["volumes"]
    book = load_config(None, services["dispatcher"]["environment"]).tickets.database
    assert book.parent == Path(tickets.split(":")[1])


def test_every_variable_of_the_monitor_is_a_setting(services):
    """The program lets an unknown variable pass, unless it resembles a known one."""
    for name, value in services["worker"]["environment"].items():
        if name.startswith(ENV_PREFIX):
            section, key = name.removeprefix(ENV_PREFIX).lower().split("_", 1)
            assert hasattr(getattr(Config(), section), key), name
            load_config(None, {name: value})


def test_the_monitor_is_told_where_the_servers_are(services):
    config = load_config(None, services["worker"]["environment"])
    [broker] = config.kafka.brokers
    assert f"://{broker}," in services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    influx = services[urlsplit(config.influx.url).hostname]["environment"]
    made = [influx[f"DOCKER_INFLUXDB_INIT_{name}"] for name in ("ORG", "BUCKET", "ADMIN_TOKEN")]
    assert made == [config.influx.org, config.influx.database, config.influx.token.reveal()]


def test_grafana_finds_what_the_provisioning_service_writes(services, tmp_path):
    writer, grafana = services["provisioning"], services["grafana"]
    volume, inside = writer["volumes"][0].split(":")
    out = tmp_path / volume
    command = [out if word == inside else word for word in writer["command"]]
    run(*command, env=writer["environment"])

    [mount] = [m for m in grafana["volumes"] if isinstance(m, dict) and m["source"] == volume]
    [provider] = yaml.safe_load((out / "dashboards/turbine-monitor.yaml").read_text())["providers"]
    home = grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    for path in (provider["options"]["path"], home):
        assert (out / Path(path).relative_to(mount["target"])).exists()
    source = (out / "datasources/turbine-monitor.yaml").read_text()
    [variable] = re.findall(r"\$(\w+)", source)
    token = writer["environment"]["TURBINE_MONITOR_INFLUX_TOKEN"]
    assert grafana["environment"][variable] == token
    assert "url: http://influxdb:8086" in source


def test_the_image_holds_the_whole_package_and_runs_as_no_root():
    pyproject = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {"pyproject.toml", pyproject["project"]["readme"]}
    needed |= {*pyproject["project"]["license-files"]}
    needed |= {*pyproject["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]}
    copies = re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.MULTILINE)
    assert set(" ".join(copies).split()) == needed
    assert set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)) == needed
    assert re.search(r"^USER [1-9]\d*:", DOCKERFILE.rpartition("\nFROM ")[2], re.MULTILINE)
