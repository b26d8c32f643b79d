"""One seed from start to verdict: faults, rest, the check, the replay, and the check again."""

import asyncio
import shutil
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from gateway.simulation.fault_run import biller, checker, observing, topics
from gateway.simulation.fault_run.clients import Clients, Stalled, clients_of
from gateway.simulation.fault_run.nemesis import Nemesis
from gateway.simulation.fault_run.observations import Replay, View
from gateway.simulation.fault_run.plan import END, Plan
from gateway.simulation.fault_run.servers import keeping
from gateway.simulation.fault_run.site import Brokers, Site, site_for
from gateway.simulation.sandbox.stage import local_time
from gateway.standalone.kafka import kafka_cluster

_QUIET_SECONDS = 2.5
"""Longer than the period of the jobs that fire deadlines, poll the market and send mail."""


@dataclass
class Report:
    seed: int
    seconds: float = 0
    findings: dict[str, list[str]] = field(default_factory=dict)
    """By property. Under `run`, why it could not go on."""
    recovery_seconds: dict[str, list[float]] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return not any(self.findings.values())


@dataclass(frozen=True)
class Options:
    gateways: int = 3
    sabotage: str | None = None
    grace_seconds: float = 60
    """How long the gateway gets to make good what the checker misses."""
    progress: Callable[[str], object] = lambda text: None


@asynccontextmanager
async def running_brokers(directory: Path) -> AsyncIterator[Brokers]:
    async with keeping() as keeper:
        await keeper.start(*(nodes := kafka_cluster(directory)))
        yield Brokers(",".join(node.bootstrap for node in nodes), nodes)


async def run_all(plans: Iterable[Plan], options: Options, logs: Path | None) -> list[Report]:
    """One after the other, on the same three brokers."""
    reports = []
    options.progress("starting three brokers")
    with _workplace(logs) as directory:
        async with running_brokers(directory) as brokers:
            for plan in plans:
                options.progress(f"seed {plan.seed}")
                with _workplace(logs and logs / f"seed-{plan.seed}") as own:
                    reports.append(await run(plan, own, brokers, options))
                found = [line for lines in reports[-1].findings.values() for line in lines]
                options.progress(f"FAILED: {found[0]}" if found else "passed")
    return reports


@contextmanager
def _workplace(logs: Path | None) -> Iterator[Path]:
    if logs:
        logs.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix="marktpoort-faults-") as name:
        try:
            yield Path(name)
        finally:
            for log in Path(name).glob("*/server.log") if logs else ():
                shutil.copy(log, f"{logs}/{log.parent.name}.log")


async def run(plan: Plan, directory: Path, brokers: Brokers, options: Options) -> Report:
    report, start = Report(plan.seed), monotonic()
    async with (
        site_for(plan, directory, brokers, options.gateways, options.sabotage) as site,
        clients_of(site) as clients,
    ):
        clients.told.ledger = plan.ledger
        try:
            await _endure(site, clients, plan, options, report)
            options.progress("past the due dates")
            before = await _conclude(site, clients, plan, options)
            report.findings = checker.findings(clients.told, before)
            options.progress("replay from offset 0")
            replay = await _replay(site, clients, plan)
            report.findings = checker.findings(clients.told, before, replay)
            report.counts = _counts(clients, before, replay)
        except* Stalled as stalled:
            report.findings["run"] = [_first_cause(stalled)]
        if dead := [broker for broker in site.brokers if not broker.running]:
            await site.keeper.revive(*dead)  # a run that stalled may have left one down
    report.seconds = round(monotonic() - start, 1)
    return report


async def _endure(
    site: Site, clients: Clients, plan: Plan, options: Options, report: Report
) -> None:
    all_sent = asyncio.Event()
    async with asyncio.TaskGroup() as background:
        nemesis = Nemesis(site, clients, background)
        await nemesis.recovery()  # so the consumers have joined their groups
        background.create_task(biller.bill_as_data_comes(clients, plan, all_sent))
        for number, round in enumerate(plan.rounds, 1):
            if round.fault is None:
                await clients.send_all(round.inputs)
                continue
            seconds = await nemesis.play(round.inputs, round.fault)
            report.recovery_seconds.setdefault(round.fault.kind, []).append(seconds)
            options.progress(f"{number}/{len(plan.rounds)} {round.fault.kind}: {seconds} s")
        all_sent.set()


async def _conclude(site: Site, clients: Clients, plan: Plan, options: Options) -> View:
    await observing.rest(site, clients, _QUIET_SECONDS)
    await biller.bill_the_rest(clients, plan)
    await site.sandbox.move_clock(local_time(END))
    give_up = monotonic() + options.grace_seconds
    while True:
        await observing.rest(site, clients, _QUIET_SECONDS)
        view = await observing.view(site, clients, plan)
        if not any(checker.findings(clients.told, view).values()) or monotonic() > give_up:
            return view


async def _replay(site: Site, clients: Clients, plan: Plan) -> Replay:
    await site.keeper.stop(*site.gateways)
    await topics.rewind(site)
    records = sum((await topics.lag(site)).values())
    del site.gateways[1:]
    await site.keeper.revive(*site.gateways)
    await observing.rest(site, clients, _QUIET_SECONDS)
    return Replay(records, await observing.view(site, clients, plan))


def _counts(clients: Clients, view: View, replay: Replay) -> dict[str, int]:
    return {
        "acknowledged": len(clients.told.acknowledged),
        **Counter(case.status for case in view.cases),
        "market_messages": len(view.market),
        "statuses": len(set(view.register)),
        "statuses_repeated": len(view.register) - len(set(view.register)),
        "breaches": sum(firing.event == "breach" for firing in set(view.firings)),
        **view.accounts.counts(),
        "replayed": replay.records,
    }


def _first_cause(error: BaseException) -> str:
    return _first_cause(error.exceptions[0]) if isinstance(error, ExceptionGroup) else str(error)
