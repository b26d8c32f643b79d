"""What is set up for the mutations, and how a request looks in each channel."""

from datetime import timedelta
from typing import Any

from adapters.portals import reading
from contracts.identifiers import market_of
from gateway.intake.incoming_mail import senders
from gateway.intake.portals import admin
from gateway.runtime.host import Host
from gateway.simulation.fault_run import markets
from gateway.simulation.fault_run.plan import START, Plan
from gateway.simulation.fault_run.stories import TOWNS, Channel, Request
from gateway.simulation.sandbox.parties import case_system
from gateway.simulation.sandbox.parties.edsn.register import GRID_OPERATOR
from gateway.simulation.sandbox.parties.inbox import Inbox
from gateway.simulation.sandbox.server import Sandbox
from gateway.simulation.sandbox.stage import local_time

PORTAL = case_system.CaseSystem.name
PARTIES = (PORTAL, "inbox", "utilmd")
"""Besides those that every mutation needs."""

NAMES: dict[Channel, str] = {
    "http": "api",
    "topic": "kafka",
    "file": "file",
    "mail": "mail",
    "portal": f"portal:{PORTAL}",
}
"""As the gateway calls them."""

_DUTCH = {
    "register": "aanmelding",
    "deregister": "afmelding",
    "move-in": "inhuizing",
    "move-out": "uithuizing",
    "change": "wijziging",
}


def settings(plan: Plan) -> dict[str, str]:
    """Months of work go in at once, so two guards are sized to the run."""
    many = str(100 + 2 * len(plan.requests))
    sized = {"MARKTPOORT_IMAP_REPLIES_PER_HOUR": many, "MARKTPOORT_MARKET_MASS_ENDING": many}
    return sized | ({"MARKTPOORT_MARKET_DE": "supplier"} if plan.own_connection else {})


async def prepare(host: Host, sandbox: Sandbox, plan: Plan) -> None:
    """The towns get a mail sender and a portal, and the markets hear what to do."""
    async with host.db.transaction() as tx:
        for town in TOWNS:
            await senders.register(tx, senders.MailSender(customer=town, address=_sender(town)))
    codes = ", ".join(f'{town} = "{town}"' for town in TOWNS)
    mapping = (
        reading.example(PORTAL, sandbox.world.url)
        .replace('GM9001 = "noorddorp", GM9002 = "zuiddorp"', codes)
        .replace("every_seconds = 60", "every_seconds = 5")
    )
    await admin.add(host, "operator", mapping.encode(), case_system.SECRET)
    if plan.own_connection:
        sandbox.parties[markets.OwnConnection.name] = markets.OwnConnection(sandbox.world)
    for request in plan.requests:
        markets.brief(sandbox, request.connection, request.fate)
    for story in plan.stories:
        markets.brief(sandbox, story.connection, story.fate)


def portal_codes() -> dict[str, str]:
    """What the portal is told for each status."""
    return {str(k): str(v) for k, v in reading.read(reading.example(PORTAL)).status.codes.items()}


def as_json(request: Request) -> dict[str, Any]:
    received_at = local_time(START) - timedelta(days=request.days_old)
    # A repeat that states more than the first would be the correction of a rejected request.
    in_full = not request.fate.startswith("rejected")
    is_dutch = market_of(request.connection) == "NL"
    return {
        "customer": request.customer,
        "type": request.type,
        "connection": request.connection,
        "effective_date": request.day.isoformat(),
        "reference": request.reference,
        "cost_centre": request.cost_centre,
        "grid_operator": GRID_OPERATOR if in_full and is_dutch else None,
        "commodity": "electricity" if in_full else None,
        "idempotency_key": request.reference or request.connection,
        "received_at": received_at.isoformat() if request.days_old else None,
    }


def as_file(request: Request) -> bytes:
    cells = _cells(request)
    return f"{';'.join(cells)}\n{';'.join(cells.values())}\n".encode()


def mail(sandbox: Sandbox, request: Request) -> None:
    form = "".join(f"{label}: {value}\n" for label, value in _cells(request).items())
    sandbox[Inbox].send(_sender(request.customer), "Mutatie", form)


def enter_in_portal(sandbox: Sandbox, request: Request, phase: str = "ingediend") -> None:
    case = request.customer, request.reference or request.connection, _DUTCH[request.type].upper()
    sandbox[case_system.CaseSystem].submit(*case, request.connection, str(request.day), phase)


def _sender(town: str) -> str:
    return f"vastgoed@{town}.example.org"


def _cells(request: Request) -> dict[str, str]:
    cells = {
        "EAN-code" if market_of(request.connection) == "NL" else "MaLo-ID": request.connection,
        "Soort mutatie": _DUTCH[request.type],
        "Ingangsdatum": request.day.isoformat(),
        "Kenmerk": request.reference,
        "Kostenplaats": request.cost_centre,
    }
    return {title: value for title, value in cells.items() if value}
