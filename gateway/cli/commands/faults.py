import json
import sys
from functools import partial
from math import ceil
from pathlib import Path

import click

from gateway.cli.running import run_until_stopped


@click.command("faults")
@click.option("--seed", type=int, default=1, show_default=True)
@click.option("--seeds", type=click.IntRange(1), default=1, help="So many in a row, from --seed.")
@click.option("--mutations", type=click.IntRange(1, 1_000_000), default=10_000, show_default=True)
@click.option(
    "--faults",
    type=click.IntRange(0),
    help="So many for each seed. Default: each kind once for every 5,000 mutations.",
)
@click.option("--gateways", type=click.IntRange(2, 3), default=3, show_default=True)
@click.option("--jobs", type=click.IntRange(1), default=1, help="Run so many seeds side by side.")
@click.option(
    "--upgrade-from",
    "older",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="A folder with the source of an older release, for the fault `upgrade`.",
)
@click.option("--only", multiple=True, metavar="FAULT", help="Such as kill-broker. Default: all.")
@click.option(
    "--sabotage",
    type=click.Choice(["inbox", "commit-order"]),
    help="Break the gateways on purpose, to see the checker fail.",
)
@click.option("--logs", type=click.Path(file_okay=False, path_type=Path), help="Keep them here.")
@click.option("--json", "as_json", is_flag=True)
def command(
    seed: int,
    seeds: int,
    mutations: int,
    faults: int | None,
    gateways: int,
    jobs: int,
    older: Path | None,
    only: tuple[str, ...],
    sabotage: str | None,
    logs: Path | None,
    as_json: bool,
) -> None:
    """Run three gateways under faults, on private servers, and check that nothing is lost."""
    from gateway.runtime.logs import configure_logging
    from gateway.simulation.fault_run import summary
    from gateway.simulation.fault_run.faults import KINDS, dealt
    from gateway.simulation.fault_run.jobs import side_by_side
    from gateway.simulation.fault_run.plan import plan
    from gateway.simulation.fault_run.run import Options, run_all

    if unknown := set(only) - set(KINDS):
        known = ", ".join(KINDS)
        raise click.BadParameter(f"{min(unknown)!r} is not one of {known}", param_hint="--only")
    if "upgrade" in only and not older:
        raise click.UsageError("an upgrade needs --upgrade-from")
    if older and not (older / "gateway" / "__main__.py").is_file():
        raise click.BadParameter(f"{older} has no gateway/__main__.py", param_hint="--upgrade-from")
    kinds = [kind for kind in KINDS if kind in (only or KINDS) and (older or kind != "upgrade")]
    count = len(kinds) * ceil(mutations / 5000) if faults is None else faults
    numbers = range(seed, seed + seeds)
    plans = (plan(number, mutations, dealt(number, kinds, count)) for number in numbers)
    options = Options(gateways, sabotage, older, progress=partial(click.echo, err=True))
    configure_logging("ERROR")
    reports = run_until_stopped(
        side_by_side(sys.argv[1:], numbers, jobs) if jobs > 1 else run_all(plans, options, logs)
    )
    click.echo(
        json.dumps(summary.as_json(reports)) if as_json else "\n".join(summary.as_lines(reports))
    )
    raise SystemExit(0 if all(report.passed for report in reports) else 1)
