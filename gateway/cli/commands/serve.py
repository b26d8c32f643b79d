import gc
import os
from typing import Any

import click

from gateway.cli.running import run
from gateway.runtime.signals import stop_on_signal

_ROLES = ("web", "consumers", "deliveries", "scheduler")


@click.command("serve")
@click.option("--role", "roles", multiple=True, type=click.Choice(_ROLES), help="Default: all.")
def command(roles: tuple[Any, ...]) -> None:
    """Run on the PostgreSQL and Kafka that MARKTPOORT_* names."""
    import logging

    from gateway.app import build
    from gateway.runtime.logs import configure_logging
    from gateway.runtime.migrations import migrate
    from gateway.runtime.service import ROLES, Service

    async def serve() -> None:
        host = build(os.environ)
        configure_logging(host.settings.log_level)
        async with host.opened():
            await migrate(host.db)
            stop, log = stop_on_signal(), logging.getLogger("gateway")
            async with Service(host, roles or ROLES).running():
                gc.freeze()  # or a collection pauses all work to walk what was imported
                log.info("serving %s on port %d", ", ".join(roles or ROLES), host.settings.port)
                await stop.wait()
                log.info("draining")

    run(serve())
