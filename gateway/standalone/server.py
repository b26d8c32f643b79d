"""What the local servers share: a locked directory, a guarded process and a log."""

import fcntl
import json
import os
import signal
import subprocess
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Self

from gateway.standalone import guard
from gateway.standalone.errors import DirectoryInUse, LocalError

_START_SECONDS = 180
_NOTICE_SECONDS = 2  # for a guard to see that its owner has died
_WIND_DOWN_SECONDS = 45
_LOG_BYTES = 10_000_000


@dataclass(frozen=True)
class Program:
    command: Sequence[str | Path]
    cwd: Path
    account: tuple[int, int] | None = None
    descriptors: Sequence[int] = ()
    env: Mapping[str, str] | None = None
    """In place of this process's own."""


class Server(ABC):
    """A server that keeps all it has in one directory, and never outlives this process.

    Two locks protect the directory. The first is held while the owner lives, and turns a second
    owner away. Every process of the server inherits the second, so a successor can wait for the
    last of them to end.
    """

    name: ClassVar[str]
    stop_signal: ClassVar[signal.Signals]
    crash_signal: ClassVar[signal.Signals]

    port: int

    def __init__(self, directory: Path | str) -> None:
        self.directory = Path(directory).absolute()
        self.log = self.directory / "server.log"
        self._guard: subprocess.Popen[bytes] | None = None
        self._locks = (-1, -1)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def running(self) -> bool:
        return self._guard is not None and self._guard.poll() is None

    def pid(self) -> str:
        """Of the server that last ran in this directory."""
        return (self.directory / "server.lock").read_text()

    def start(self) -> None:
        """Returns once the server answers. A restart keeps its data, and its port if still free."""
        if self.running:
            return
        try:
            with ExitStack() as opened:
                self._claim_directory(opened)
                self._launch(self._prepare(opened))
            self._await_answer()
        except BaseException as error:
            self.stop()
            if isinstance(error, OSError):
                raise LocalError(f"{self.name} cannot start: {error}") from error
            raise

    def stop(self) -> None:
        self._end(signal.SIGTERM)

    def kill(self) -> None:
        """Ends the server as a crash would: it recovers from its own log at the next start."""
        self._end(signal.SIGUSR1)

    @abstractmethod
    def _prepare(self, opened: ExitStack) -> Program:
        """Makes the directory ready, and says what to run. `opened` closes after the launch."""

    @abstractmethod
    def _answers(self) -> bool: ...

    def _run(self, program: Program) -> None:
        """Runs one step of the set-up to its end, guarded like the server itself."""
        status = self._launch(program).wait()
        if status != 0:
            raise self.failure("could not be set up")

    def _claim_directory(self, opened: ExitStack) -> None:
        self.directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        owner, server = (
            opened.enter_context((self.directory / name).open("ab")).fileno()
            for name in ("owner.lock", "server.lock")
        )
        if not (_lock(owner, _NOTICE_SECONDS) and _lock(server, _WIND_DOWN_SECONDS)):
            raise DirectoryInUse(
                f"{self.directory} is in use: {self.name} already runs there "
                f"(process {self.pid() or 'starting'}). "
                "Stop the program that started it, or choose another directory."
            )
        self._locks = (owner, server)
        if self.log.exists() and self.log.stat().st_size > _LOG_BYTES:
            self.log.replace(self.log.with_suffix(".old.log"))

    def _launch(self, program: Program) -> subprocess.Popen[bytes]:
        orders = guard.Orders(
            owner=os.getpid(),
            command=[str(part) for part in program.command],
            account=program.account,
            stop_signal=self.stop_signal,
            crash_signal=self.crash_signal,
            owner_lock=self._locks[0],
            server_lock=self._locks[1],
            descriptors=list(program.descriptors),
        )
        # The user's PGPORT, PGDATA and the like are meant for another server.
        env = {k: v for k, v in (program.env or os.environ).items() if not k.startswith("PG")}
        self.log.touch(mode=0o600)
        with self.log.open("ab") as log:
            self._guard = subprocess.Popen(
                [sys.executable, "-I", "-S", guard.__file__, json.dumps(orders)],
                cwd=program.cwd,
                env=env | {"LC_ALL": "en_US.UTF-8" if sys.platform == "darwin" else "C.UTF-8"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[*self._locks, *program.descriptors],
                start_new_session=True,
            )
        return self._guard

    def _await_answer(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not self._answers():
            if not self.running:
                raise self.failure("stopped while starting")
            if time.monotonic() > deadline:
                raise self.failure(f"did not answer within {_START_SECONDS} seconds")
            time.sleep(0.05)

    def _end(self, request: signal.Signals) -> None:
        if running := self._guard:  # another thread may be starting it, or ending it too
            running.send_signal(request)
            running.wait()

    def failure(self, what: str) -> LocalError:
        lines = self.log.read_text(errors="replace").splitlines()
        causes = [line for line in lines if not line.startswith("\t")]  # no Java stack frames
        return LocalError("\n".join([f"{self.name} {what}. The end of {self.log}:", *causes[-8:]]))


def _lock(descriptor: int, patience: float) -> bool:
    deadline = time.monotonic() + patience
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except BlockingIOError:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.05)
