"""The entry point, which gathers the commands."""

import gc
import logging

import click

from gateway import __version__
from gateway.cli.commands import (
    acls,
    agreement,
    audit,
    backup,
    balance,
    bench,
    calc,
    customer,
    demo,
    doctor,
    duties,
    erase,
    export,
    faults,
    import_file,
    invoice,
    key,
    leave_out,
    meter_data,
    migrate,
    portal,
    rates,
    read,
    report,
    republish,
    restore,
    secret_key,
    sender,
    serve,
    settle,
    status,
    takeover,
    template,
    up,
    user,
    verify,
)
from gateway.cli.running import require_billing

_COMMANDS = (
    acls,
    agreement,
    audit,
    backup,
    balance,
    bench,
    calc,
    customer,
    demo,
    doctor,
    duties,
    erase,
    export,
    faults,
    import_file,
    invoice,
    key,
    leave_out,
    meter_data,
    migrate,
    portal,
    rates,
    read,
    report,
    republish,
    restore,
    secret_key,
    sender,
    serve,
    settle,
    status,
    takeover,
    template,
    up,
    user,
    verify,
)
_BILLING = (balance, invoice, leave_out, rates, report, settle, takeover)


@click.group(
    commands=[module.command for module in _COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__)
@click.pass_context
def main(context: click.Context) -> None:
    """The gateway between municipalities, energy markets and a supplier's systems."""
    # Imports and batches make many objects; at Python's default, collecting them takes 15%.
    gc.set_threshold(50_000, 20, 100)
    # The Kafka client warns at each connection and retry. A command explains its own failures.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    if context.invoked_subcommand in [module.command.name for module in _BILLING]:
        require_billing()
