"""A private cluster of the system's own PostgreSQL."""

import os
import pwd
import re
import secrets
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from gateway.standalone.errors import LocalError
from gateway.standalone.ports import LOOPBACK, remembered_port
from gateway.standalone.private_files import write_private
from gateway.standalone.server import Program, Server

_OLDEST = 14
_INSTALLS = (
    "usr/lib/postgresql/*/bin",  # Debian, Ubuntu
    "usr/pgsql-*/bin",  # PostgreSQL's own packages for Fedora and RHEL
    "usr/bin",  # Fedora, Arch
    "opt/homebrew/opt/postgresql*/bin",
    "usr/local/opt/postgresql*/bin",
    "home/linuxbrew/.linuxbrew/opt/postgresql*/bin",
)
# Written once into postgresql.conf, where the user may change them.
_SETTINGS = {
    "jit": "off",  # compiling takes longer than any of our queries
    "max_connections": "200",
    "shared_buffers": "256MB",
    "max_wal_size": "2GB",
    "timezone": "UTC",
    "log_checkpoints": "off",
}


def versions_of(name: str) -> dict[int, Path]:
    """For each major version, the directory that holds this program of PostgreSQL's."""
    places = [Path(place) for place in os.get_exec_path()]
    places += [place for pattern in _INSTALLS for place in Path("/").glob(pattern)]
    programs = {Path(found).resolve() for p in places if (found := shutil.which(name, path=p))}
    return {_major(program): program.parent for program in sorted(programs)}


def postgres_binaries(major: int | None = None) -> Path:
    """The directory with the newest installed server, or with the one of that major version."""
    installed = versions_of("initdb")
    if major is None and max(installed, default=0) >= _OLDEST:
        return installed[max(installed)]
    if major is not None and major in installed:
        return installed[major]
    raise LocalError(
        f"PostgreSQL {major}, which wrote this data, is not installed. Install it again."
        if major
        else f"PostgreSQL {_OLDEST} or later is not installed. Install the package postgresql "
        "(on Fedora postgresql-server and postgresql-contrib), or put its initdb on the PATH."
    )


def _major(program: Path) -> int:
    printed = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
    found = re.search(r"\(PostgreSQL\) (\d+)", printed)
    return int(found[1]) if found else 0


class Postgres(Server):
    """`url` is known once it has started. The password is in a file that only its owner reads."""

    name = "PostgreSQL"
    stop_signal = signal.SIGINT  # fast shutdown
    crash_signal = signal.SIGQUIT  # ends every backend at once, without a checkpoint

    url: str

    @property
    def _data(self) -> Path:
        return self.directory / "data"

    def _prepare(self, opened: ExitStack) -> Program:
        password = self.directory / "password"
        if not self._data.exists():
            self._create(password, opened)
        self._forget_dead_server()
        self.port = remembered_port(self.directory / "port")
        self.url = f"postgresql://postgres:{password.read_text()}@{LOOPBACK}:{self.port}/postgres"

        binaries = postgres_binaries(int((self._data / "PG_VERSION").read_text()))
        access = _Access(opened)
        command = [str(binaries / "postgres"), "-D", access.to(self._data), f"--port={self.port}"]
        # No Unix socket: its path may not exceed about 100 bytes.
        command += [f"--listen_addresses={LOOPBACK}", "--unix_socket_directories="]
        return access.program(command)

    def _create(self, password: Path, opened: ExitStack) -> None:
        initdb = postgres_binaries() / "initdb"
        # The cluster gets its name when it is whole, so an interrupted start leaves no half one.
        fresh = self.directory / "data.new"
        shutil.rmtree(fresh, ignore_errors=True)
        fresh.mkdir(mode=0o700)
        password.unlink(missing_ok=True)
        password.touch(mode=0o600)
        password.write_text(secrets.token_hex(24))
        copy = Path(shutil.copy(password, self.directory / "password.initdb"))
        opened.callback(copy.unlink)

        access = _Access(opened)
        command = [str(initdb), "-D", access.to(fresh), f"--pwfile={access.to(copy)}"]
        command += ["--username=postgres", "--auth=scram-sha-256", "--encoding=UTF8"]
        command += ["--locale=C", *([] if sys.platform == "darwin" else ["--lc-ctype=C.UTF-8"])]
        self._run(access.program(command))
        with (fresh / "postgresql.conf").open("a") as file:
            file.writelines(f"{name} = '{value}'\n" for name, value in _SETTINGS.items())
        fresh.rename(self._data)

    def _forget_dead_server(self) -> None:
        # Our lock proves that the last server has ended. PostgreSQL would look only at its process
        # id, which may by now be a zombie's or another program's.
        if self._status()[:1] == [self.pid()]:
            (self._data / "postmaster.pid").unlink()

    def _answers(self) -> bool:
        status = self._status()
        return status[:1] == [self.pid()] and status[7:8] == ["ready"]

    def _status(self) -> list[str]:
        try:
            lines = (self._data / "postmaster.pid").read_text(errors="replace").splitlines()
        except FileNotFoundError:
            return []
        return [line.strip() for line in lines]


class Standby(Postgres):
    """A copy of a running server that streams from it until it is promoted."""

    def __init__(self, directory: Path, primary: Postgres, port: int) -> None:
        super().__init__(directory)
        self._primary = primary
        self.directory.mkdir(mode=0o700)
        (self.directory / "port").write_text(str(port))

    def _create(self, password: Path, opened: ExitStack) -> None:
        shutil.copy(self._primary.directory / password.name, password)
        passfile = self.directory / "pgpass"
        write_private(passfile, f"*:*:*:postgres:{password.read_text()}")
        self._data.mkdir(mode=0o700)
        access = _Access(opened)
        primary = f"host={LOOPBACK} port={self._primary.port} user=postgres"
        command = [str(postgres_binaries() / "pg_basebackup"), "-D", access.to(self._data)]
        command += [f"--dbname={primary} passfile={access.to(passfile)}"]
        command += ["--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest"]
        self._run(access.program(command))
        with (self._data / "postgresql.auto.conf").open("a") as file:
            file.write(f"primary_conninfo = '{primary} password={password.read_text()}'\n")
            file.write("synchronous_standby_names = ''\n")  # or it would wait for one of its own


class _Access:
    """Lets the server reach its files when root starts it.

    PostgreSQL refuses to run as root, and its own account may be unable to enter the parents of
    the directory. So it inherits open descriptors, and follows those instead of the path.
    """

    def __init__(self, opened: ExitStack) -> None:
        self._opened = opened
        self._account = _service_account() if os.geteuid() == 0 else None
        self._descriptors: list[int] = []

    def to(self, path: Path) -> str:
        if self._account is None:
            return str(path)
        if path.stat().st_uid == 0:  # new, or copied back from a backup by root
            for owned in (*path.rglob("*"), path):
                os.chown(owned, *self._account, follow_symlinks=False)
        self._account = (path.stat().st_uid, path.stat().st_gid)
        descriptor = os.open(path, os.O_RDONLY)
        self._opened.callback(os.close, descriptor)
        self._descriptors.append(descriptor)
        return f"/proc/self/fd/{descriptor}"

    def program(self, command: list[str]) -> Program:
        return Program(command, Path("/"), self._account, self._descriptors)


def _service_account() -> tuple[int, int]:
    accounts = {entry.pw_name: entry for entry in pwd.getpwall()}
    entry = accounts.get("postgres") or accounts.get("nobody")
    if entry is None or sys.platform != "linux":
        raise LocalError("PostgreSQL does not run as root. Start Marktpoort as a plain user.")
    return entry.pw_uid, entry.pw_gid
