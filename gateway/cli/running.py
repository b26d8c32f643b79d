"""What commands share: running async code, and reaching the installation."""

import os
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import click

from contracts.phrases import Phrase

if TYPE_CHECKING:
    from gateway.runtime.host import Host
    from gateway.runtime.transaction import Tx

T = TypeVar("T")

ACTOR = "command line"
"""Who did it, in the audit trail."""

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def run(work: Coroutine[Any, Any, T]) -> T:
    """Expected failures end as a message and exit status 1."""
    import asyncio

    import asyncpg
    from pydantic import ValidationError

    from adapters.files import Unreadable
    from contracts.base import problems_of
    from contracts.settings import SettingsError
    from gateway.runtime.errors import Refused, describe, is_outage
    from gateway.standalone import LocalError

    try:
        return asyncio.run(work)
    except (Refused, SettingsError, LocalError, Unreadable) as error:
        raise click.ClickException(str(error)) from None
    except ValidationError as error:
        raise click.ClickException("\n".join(map(str, problems_of(error)))) from None
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise click.ClickException(f"{error.filename}: {error.strerror}") from None
        wrong_url = (
            asyncpg.InvalidAuthorizationSpecificationError,
            asyncpg.InvalidCatalogNameError,
            asyncpg.ClientConfigurationError,
        )
        if isinstance(error, BrokenPipeError) or not (
            is_outage(error) or isinstance(error, wrong_url)
        ):
            raise
        raise click.ClickException(
            f"the database at MARKTPOORT_DATABASE_URL cannot be used: {describe(error)}"
        ) from None


def run_until_stopped(work: Coroutine[Any, Any, T]) -> T:
    """For work that starts other processes, and ends them when it is cancelled."""
    import asyncio

    from gateway.runtime.signals import stop_on_signal

    async def until_stopped() -> T:
        stopped = asyncio.create_task(stop_on_signal().wait())
        working = asyncio.create_task(work)
        stopped.add_done_callback(lambda _: working.cancel())
        try:
            return await working
        except asyncio.CancelledError:
            raise click.Abort from None

    return run(until_stopped())


def database_url(env: Mapping[str, str] = os.environ) -> str:
    if url := env.get("MARKTPOORT_DATABASE_URL"):
        return url
    raise click.ClickException(
        "MARKTPOORT_DATABASE_URL is not set. For `marktpoort up --data DIR`, "
        "load its settings first: set -a; . DIR/env; set +a"
    )


def require_billing() -> None:
    from contracts.settings import BillingSwitch, SettingsError

    try:
        if not BillingSwitch.load(os.environ).billing:
            raise click.ClickException("billing is switched off, by MARKTPOORT_BILLING")
    except SettingsError as error:
        raise click.ClickException(str(error)) from None


def with_host(work: Callable[["Host"], Awaitable[T]]) -> T:
    """Run against the installation that the `MARKTPOORT_*` variables name."""
    from gateway.app import build
    from gateway.runtime import secret_key
    from gateway.runtime.errors import Conflict
    from gateway.runtime.migrations import pending

    async def opened() -> T:
        database_url()
        async with build(os.environ).opened() as host:
            if await pending(host.db.pool):
                raise Conflict(Phrase("the database is not up to date: run `marktpoort migrate`"))
            await secret_key.require(host.db.pool, host.vault)
            return await work(host)

    return run(opened())


def in_transaction(change: Callable[["Tx"], Awaitable[T]]) -> T:
    """Make one change to that installation."""

    async def work(host: "Host") -> T:
        async with host.db.transaction(ACTOR) as tx:
            return await change(tx)

    return with_host(work)
