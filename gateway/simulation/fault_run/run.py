"""One seed from start to verdict: faults, rest, the check, the replay, and the check again."""

import asyncio
import shutil
import traceback
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from pprint import pformat
from tempfile import TemporaryDirectory, mkdtemp
from time import monotonic

from gateway.operations.recovery import dumps
from gateway.runtime.errors import describe
from gateway.runtime.migrations import migrate
from gateway.simulation.fault_run import (
    biller,
    checker,
    evidence,
    observing,
    poison,
    topics,
    upgrade,
)
from gateway.simulation.fault_run.brokers import Brokers, running_brokers
from gateway.simulation.fault_run.clients import Clients, Stalled, clients_of
from gateway.simulation.fault_run.nemesis import Nemesis
from gateway.simulation.fault_run.observations import Replay, View
from gateway.simulation.fault_run.people import People
from gateway.simulation.fault_run.plan import END, Plan
from gateway.simulation.fault_run.servers import frozen
from gateway.simulation.fault_run.site import Site, set_clock, set_up, site_for
from gateway.simulation.sandbox.stage import local_time

_QUIET_SECONDS = 2.5
"""Longer than the period of the jobs that fire deadlines, poll the market and send mail."""
_STILL_SECONDS = 7
"""Before a verdict: longer than the period of those that answer mail and send what is scheduled."""


@dataclass
class Report:
    seed: int
    seconds: float = 0
    findings: dict[str, list[str]] = field(default_factory=dict)
    """By property. Under `run`, why it could not go on."""
    recovery_seconds: dict[str, list[float]] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    logs: str | None = None
    """Where they are kept, if it failed."""

    @property
    def passed(self) -> bool:
        return not any(self.findings.values())


@dataclass(frozen=True)
class Options:
    gateways: int = 3
    sabotage: str | None = None
    older: Path | None = None
    """The source of the release that `upgrade` begins on."""
    grace_seconds: float = 60
    """How long the gateway gets to make good what the checker misses."""
    progress: Callable[[str], object] = lambda text: None


async def run_all(plans: Iterable[Plan], options: Options, logs: Path | None) -> list[Report]:
    """One after the other, on the same three brokers. A failed seed's logs are always kept."""
    reports = []
    with TemporaryDirectory(prefix="marktpoort-faults-") as name:
        async with running_brokers(Path(name)) as brokers:
            for plan in plans:
                directory, report = Path(name, f"seed-{plan.seed}"), None
                try:
                    reports.append(report := await run(plan, directory, brokers, options))
                finally:
                    if report and not report.passed:
                        logs = logs or Path(mkdtemp(prefix="marktpoort-findings-"))
                        report.logs = str(logs / directory.name)
                    if logs:
                        evidence.keep(directory, logs / directory.name)
                shutil.rmtree(directory)
    return reports


async def run(plan: Plan, directory: Path, brokers: Brokers, options: Options) -> Report:
    report, start = Report(plan.seed), monotonic()

    def say(text: str) -> None:
        evidence.note(directory, "run", text)
        options.progress(f"seed {plan.seed}: {text}")

    say("starts")
    with evidence.logs_of(brokers.nodes, directory):
        async with (
            site_for(plan, directory, brokers, options.gateways, options.sabotage) as site,
            clients_of(site) as clients,
        ):
            clients.told.ledger = plan.ledger
            try:
                await _Seed(site, clients, plan, options, report, say).play()
            except Exception as error:  # the other seeds go on
                evidence.note(directory, "run", traceback.format_exc())
                report.findings["run"] = [_first_cause(error)]
            report.findings["stalls"] = evidence.stalls(directory)
            if not report.passed:
                evidence.note(directory, "told", pformat(clients.told))
                with suppress(Exception):  # it may be down
                    await dumps.dump(site.postgres.url, directory / "database.dump")
            await site.keeper.kill(*site.gateways)  # before their database, for clean logs
            await site.keeper.revive(*brokers.nodes)  # a run that stalled may have left some down
    found = [line for lines in report.findings.values() for line in lines]
    evidence.note(directory, "run", "\n".join(["findings:", *found]))
    say(f"FAILED: {found[0]}" if found else "passed")
    report.seconds = round(monotonic() - start, 1)
    return report


@dataclass
class _Seed:
    site: Site
    clients: Clients
    plan: Plan
    options: Options
    report: Report
    say: Callable[[str], None]
    poisons: Counter[poison.Mark] = field(default_factory=Counter)

    async def play(self) -> None:
        people = People(self.site, self.clients, self.plan)
        await self._endure(people)
        self.say("past the due dates")
        before = await self._conclude(people)
        self.report.counts = _counts(self.clients, before)
        self.report.counts["poison_records"] = self.poisons.total()
        if not self.report.passed:
            del self.report.findings["replay"]  # it would only replace the evidence
            return
        self.say("replay from offset 0")
        records = await _rewind(self.site)
        await observing.rest(self.site, self.clients, _QUIET_SECONDS)
        replay = Replay(records, await self._view("replayed"))
        self.report.findings |= checker.findings(self.clients.told, before, replay)
        self.report.counts["replayed"] = records

    async def _endure(self, people: People) -> None:
        site, clients, plan = self.site, self.clients, self.plan
        async with asyncio.TaskGroup() as background:
            nemesis = Nemesis(site, clients, background)
            await self._begin(nemesis)
            billing = biller.Biller(clients, plan)
            background.create_task(people.play())
            for round in plan.rounds:
                background.create_task(billing.beside(round))
                if round.fault is None or round.fault.kind == "upgrade":
                    await clients.send_all(round.inputs)
                    continue
                self.say(f"{round.fault.kind}, victim {round.fault.victim + 1}")
                self._recovered(round.fault.kind, await nemesis.play(round.inputs, round.fault))
            people.all_sent.set()
        self.poisons = nemesis.poisons

    async def _begin(self, nemesis: Nemesis) -> None:
        site, plan, older = self.site, self.plan, self.options.older
        if older and any(round.fault and round.fault.kind == "upgrade" for round in plan.rounds):
            self.say("upgrade")
            seconds = await upgrade.play(site, self.clients, plan, older, nemesis.recovery)
            self._recovered("upgrade", seconds)
            return
        await migrate(site.db)
        await set_clock(site)
        await set_up(site, plan)
        await nemesis.recovery()  # so the consumers have joined their groups

    def _recovered(self, kind: str, seconds: float) -> None:
        self.report.recovery_seconds.setdefault(kind, []).append(round(seconds, 1))
        self.say(f"recovered from {kind} in {seconds:.1f} s")

    async def _conclude(self, people: People) -> View:
        await people.finish(_QUIET_SECONDS)
        await biller.bill_the_rest(self.clients, self.plan)
        await self.site.sandbox.move_clock(local_time(END))
        give_up = monotonic() + self.options.grace_seconds
        while True:
            await people.finish(_STILL_SECONDS, late=True)
            view = await self._view("view")
            self.report.findings |= checker.findings(self.clients.told, view)
            if self.report.passed or monotonic() > give_up:
                return view

    async def _view(self, name: str) -> View:
        """Without the dead letters that poison calls for, which are judged here."""
        view = await observing.view(self.site, self.clients, self.plan)
        (self.site.directory / f"{name}.log").write_text(repr(view))
        letters = await self.clients.pages("/v1/dead-letters")
        if self.poisons:  # or the report would say that it holds
            self.report.findings["poison"] = list(poison.findings(self.poisons, letters))
        unasked = [one for one in letters if poison.mark_of(one) not in self.poisons]
        view.dead_letters = [f"{one['consumer']}: {one['reason']}" for one in unasked]
        return view


async def _rewind(site: Site) -> int:
    """Gives the number of records that one gateway now reads again."""
    await site.keeper.stop(*site.gateways[1:])
    del site.gateways[1:]
    with frozen(*site.gateways):  # its groups drop it, which costs less than a new start
        await topics.rewind(site)
        return sum((await topics.lag(site)).values())


def _counts(clients: Clients, view: View) -> dict[str, int]:
    return {
        "acknowledged": len({*clients.told.asked.values(), *clients.told.requests.values()}),
        **Counter(case.status for case in view.cases),
        **dict(sorted(clients.told.done.items())),
        **Counter(f"messages_to_{message.market}" for message in view.market),
        "connections_compared": len({case.connection for case in view.cases}),
        "statuses": len(set(view.register)),
        "statuses_repeated": len(view.register) - len(set(view.register)),
        "breaches": sum(firing.event == "breach" for firing in set(view.firings)),
        **view.accounts.counts(),
    }


def _first_cause(error: BaseException) -> str:
    if isinstance(error, ExceptionGroup):
        return _first_cause(error.exceptions[0])
    return str(error) if isinstance(error, Stalled) else describe(error)
