"""What the benchmarks need before they measure. The measuring itself is too slow for a test."""

from importlib import import_module

from gateway.cli.commands.bench import command


def test_every_benchmark_on_offer_can_be_run():
    for name in command.params[0].type.choices:
        offered = vars(import_module(f"gateway.bench.{name}"))
        assert {"SIZE", "NEEDS_KAFKA", "run"} <= offered.keys(), name
