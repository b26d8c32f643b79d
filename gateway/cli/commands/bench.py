import json

import click

from gateway.cli.running import run_until_stopped

_NAMES = [
    *("changes", "console", "fairness", "invoicing", "lives", "meterdata", "mutations"),
    *("scaling", "settlement", "startset"),
]


@click.command("bench")
@click.argument("name", type=click.Choice(_NAMES))
@click.option("--size", type=click.IntRange(1), help="In place of the benchmark's own size.")
@click.option("--json", "as_json", is_flag=True)
def command(name: str, size: int | None, as_json: bool) -> None:
    """Measure the product beside a baseline, on a private PostgreSQL and Kafka."""
    from gateway.simulation.benchmarks._rig import rigged
    from gateway.simulation.benchmarks.catalogue import BENCHMARKS

    benchmark = BENCHMARKS[name]

    async def measure() -> dict[str, object]:
        async with rigged(with_kafka=benchmark.NEEDS_KAFKA) as rig:
            figures: dict[str, object] = await benchmark.run(rig, size or benchmark.SIZE)
        return figures

    figures = run_until_stopped(measure())
    plain = "\n".join(f"{label.replace('_', ' '):32} {value}" for label, value in figures.items())
    click.echo(json.dumps(figures) if as_json else plain)
