"""Programs from the system's package manager, installed where they are missing."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from gateway.standalone import LocalError, postgres_binaries
from gateway.standalone.jars import find_java, jars_directory

_MANAGERS = ("apt-get", "dnf", "brew")


@dataclass(frozen=True)
class Need:
    name: str
    is_met: Callable[[], object]
    apt: str
    dnf: str
    brew: str

    def packages(self, manager: str) -> list[str]:
        return {"apt-get": self.apt, "dnf": self.dnf, "brew": self.brew}[manager].split()

    def missing(self) -> bool:
        try:
            return not self.is_met()
        except LocalError:
            return True


def _program(*names: str) -> Callable[[], bool]:
    path = os.pathsep.join([*os.get_exec_path(), "/usr/sbin"])
    return lambda: any(shutil.which(name, path=path) for name in names)


def _dovecot() -> bool:
    homes = ("/usr/lib", "/usr/libexec", "/opt/homebrew/libexec", "/usr/local/libexec")
    return all(
        any(Path(home, "dovecot", server).exists() for home in homes)
        for server in ("imap", "submission")
    )


VENV = Need(
    "Python's venv module",
    lambda: find_spec("ensurepip"),
    f"python3.{sys.version_info.minor}-venv",
    "python3",
    "python",
)
POSTGRES = Need(
    "PostgreSQL",
    postgres_binaries,
    "postgresql",
    "postgresql-server postgresql-contrib",
    "postgresql@17",
)
KAFKA_TOOLS = [
    Need("Java", find_java, "default-jre-headless", "java-latest-openjdk-headless", "openjdk"),
    Need("Maven", lambda: jars_directory().exists() or shutil.which("mvn"), *["maven"] * 3),
]
TEST_TOOLS = [
    Need("Chromium", _program("chromium", "chromium-browser"), *["chromium"] * 3),
    Need(
        "Prometheus", _program("promtool"), "prometheus", "golang-github-prometheus", "prometheus"
    ),
    Need("Dovecot", _dovecot, "dovecot-imapd dovecot-submissiond", "dovecot", "dovecot"),
    Need("pgrep", _program("pgrep"), "procps", "procps-ng", "proctools"),
    Need("PgBouncer", _program("pgbouncer"), *["pgbouncer"] * 3),
    Need("pdftotext", _program("pdftotext"), "poppler-utils", "poppler-utils", "poppler"),
]


def provide(needs: list[Need]) -> list[Need]:
    """Installs what it can, and returns what is still missing."""
    missing = [need for need in needs if need.missing()]
    if not missing:
        return []
    names = ", ".join(need.name for need in missing)
    manager = next(filter(shutil.which, _MANAGERS), None)
    if manager is None:
        print(f"Please install with your package manager: {names}.", file=sys.stderr)
        return missing

    packages = [package for need in missing for package in need.packages(manager)]
    if (command := _installer(manager)) is not None:
        print(f"Installing {names} with {manager}.", flush=True)
        subprocess.run([*command, *packages], check=False)
    missing = [need for need in missing if need.missing()]
    if missing:
        left = " ".join(package for need in missing for package in need.packages(manager))
        who = "" if manager == "brew" else " as root"
        print(f"To install what is missing, run{who}: {manager} install {left}", file=sys.stderr)
    return missing


def _installer(manager: str) -> list[str] | None:
    """The command that installs packages and starts no service, if this user may run one."""
    if manager == "brew":
        return ["brew", "install"]
    if manager == "dnf":
        command = ["dnf", "install", "--assumeyes", "--quiet"]
    else:
        command = ["sh", str(Path(__file__).with_name("apt-install.sh"))]
    if os.geteuid() == 0:
        return command
    if shutil.which("sudo"):
        return ["sudo", *([] if sys.stdin.isatty() else ["--non-interactive"]), *command]
    return None
