import re
import shutil
import subprocess
import sys

import pytest
import yaml

from sparewing.config import load_config
from tests.support.paths import ROOT, program

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())


def run(*words, **options):
    done = subprocess.run(words, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def deployed(tmp_path):
    """A copy of deploy/ with its secrets made."""
    folder = shutil.copytree(DEPLOY, tmp_path / "de ploy", ignore=shutil.ignore_patterns("secrets"))
    program("openssl"), program("mosquitto_passwd")
    run(program("sh"), folder / "make-secrets.sh", "north-pad")
    return folder


def mounts(service):
    """For each file that a service is given, its source by its path in the container."""
    volumes = (volume.split(":")[:2] for volume in COMPOSE["services"][service]["volumes"])
    secrets = COMPOSE["services"][service].get("secrets", ())
    return {target: source for source, target in volumes if source.startswith(".")} | {
        f"/run/secrets/{name}": COMPOSE["secrets"][name]["file"] for name in secrets
    }


def test_every_file_that_a_container_reads_is_mounted_and_exists(deployed):
    for service in COMPOSE["services"]:
        assert [source for source in mounts(service).values() if not (deployed / source).exists()] == []
    for service, file in [
        ("agent", "sparewing.toml"),
        ("mosquitto", "mosquitto.conf"),
        ("prometheus", "prometheus/prometheus.yml"),
        ("grafana", "grafana/provisioning/dashboards/sparewing.yml"),
    ]:
        named = set(re.findall(r"/(?:run|etc)/[\w./-]*\w", (deployed / file).read_text()))
        assert named
        assert named <= mounts(service).keys()


def test_making_secrets_again_adds_a_depot_and_changes_nothing_else(deployed):
    secrets = deployed / "secrets"
    before = {file.name: file.read_bytes() for file in secrets.iterdir() if file.name != "passwords"}
    run(program("sh"), deployed / "make-secrets.sh", "hangar")
    assert {name: (secrets / name).read_bytes() for name in before} == before
    users = dict(line.split(":") for line in (secrets / "passwords").read_text().splitlines())
    assert users.keys() == {"hangar", "north-pad", "ops"}
    assert all(hashed.startswith("$") for hashed in users.values())
    assert secrets.stat().st_mode & 0o077 == 0
    run(
        "openssl",
        "verify",
        "-x509_strict",
        "-verify_hostname",
        "mosquitto",
        "-CAfile",
        "ca.crt",
        "broker.crt",
        cwd=secrets,
    )


def test_the_composed_agent_is_the_station_that_the_broker_expects():
    group = load_config(DEPLOY / "sparewing.toml").group
    assert (
        f"write sparewing/v1/{group.name}/stations/{group.central[0]}/#"
        in (DEPLOY / "mosquitto.acl").read_text()
    )


def test_compose_publishes_on_loopback_only():
    ports = [port for service in COMPOSE["services"].values() for port in service["ports"]]
    assert [port for port in ports if not re.match(r"(\$\{\w+:-)?127\.0\.0\.1\}?:", port)] == []


def test_systemd_accepts_the_unit_and_rates_it_as_confined(tmp_path):
    analyze = program("systemd-analyze")
    unit = tmp_path / "sparewing.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/sparewing/bin/sparewing", sys.executable))
    assert unit.name not in run(analyze, "verify", unit)
    assert "OK" in run(analyze, "security", "--offline=true", "--threshold=20", unit)
