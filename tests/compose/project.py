"""The Compose file, with its variables filled in as Compose fills them."""

import re
import shutil
import subprocess

import yaml

from tests.support.command import ROOT

FILE = ROOT / "docker-compose.yml"
TEXT = FILE.read_text()


def make(folder, *arguments):
    """Run make in a folder of its own, with `echo` in Compose's place."""
    shutil.copy(ROOT / "Makefile", folder)
    command = ["make", "--silent", "COMPOSE=echo", *arguments]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def read_env(folder):
    return dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines())


def services(env):
    """Raises `KeyError` for a variable that has no value and no default."""

    def value(found):
        name, default = found.groups()
        return env[name] if default is None else env.get(name, default)

    text = TEXT
    while "${" in text:
        text = re.sub(r"\$\{(\w+)(?::-([^${}]*)|:\?[^}]*)?\}", value, text)
    filled = yaml.safe_load(text)["services"]
    for service in filled.values():
        service["environment"] = (env if "env_file" in service else {}) | service["environment"]
    return filled
