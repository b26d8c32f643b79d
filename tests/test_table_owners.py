"""A table has one owner. Other packages call its functions, or read a view that it publishes."""

import ast
import re
from pathlib import Path

import pytest

from gateway.runtime.migrations import available

GATEWAY = Path(__file__).parents[1] / "gateway"

# The tables and views of each folder. Only the code in that folder names the tables.
OWNED = {
    "runtime": """audit clock dead_letters deliveries delivery_attempts destinations inbox key_check
        originals outbox polls topic_ends topic_losses topic_strays troubles unhandled
        backlog delivery_progress failing_jobs
        delivery_states destination_states original_arrivals poll_states""",
    "worklist": "deadlines tasks deadline_states open_tasks",
    "customers": """api_keys consortia customers feed old_webhook_secrets revocations sessions
        sign_in_attempts users webhooks active_keys active_users customer_names""",
    "portfolio/agreements": "agreement_periods agreement_versions agreement_withdrawals",
    "portfolio/connections": """connection_facts connection_periods connections
        connections_to_reorder supply_periods""",
    "mutations": "market_questions mutation_history mutation_requests mutations mutation_states",
    "mutations/notices": "notices",
    "mutations/sla": "sla_reports",
    "intake/incoming_mail": """mail_bounces mail_cursors mail_replies mail_requests mail_senders
        mails mail_cases""",
    "intake/portals": "portal_records portals",
    "intake/start_sets": "comparisons market_answers start_set_lines start_set_versions",
    "intake/supplied": "supplied_connections",
    "intake/uploads": "import_rows imports",
    "market_data/meter_feeds": "feed_days feed_deliveries feed_replies",
    "market_data/metering": """feed_in_ends meter_cancellations meter_days meter_gaps meter_held
        meter_registers metering_locations profile_days reading_sources""",
    "market_data/prices": "price_files price_gaps price_sweeps price_versions",
    "duties": "duties duty_feeds duty_plans",
    "billing/balance": "balance_checks left_out",
    "billing/invoicing": """deposit_changes instalments invoice_counters invoice_dispatch
        invoice_checkpoints
        invoice_drafts invoice_holds invoice_items invoice_run_balances invoice_runs
        invoice_series invoices passed_on rates""",
    "billing/old_books": "old_invoice_lines",
    "billing/price_fixing": "bought_fixings fixing_orders fixing_schedules fixings",
    "billing/reports": "reports",
    "billing/settlement": """settlement_inputs settlement_marks settlement_periods statements
        statement_periods""",
    "operations/retention": "audit_erasures audit_keys audit_seals",
}
OWNERS = {name: folder for folder, names in OWNED.items() for name in names.split()}

EXCEPTIONS = {
    "simulation": "It fills and checks a gateway from outside, apart from the code under test.",
    "operations/retention": "It seals, prunes and erases stored rows as such, in every table.",
    "operations/recovery/dumps.py": "It replaces the database, with a schema of any release.",
    "operations/recovery/gaps.py": "It checks the stored rows against the topics, from outside.",
}

_IN_SQL = re.compile(
    r"\b(DELETE FROM|INTO|UPDATE|TRUNCATE|COPY|FROM|JOIN|USING|TABLE)\s+(?:ONLY |public\.)?"
    r"(\w+(?:(?: \w+)?,\s+\w+)*)"
)
_READS = {"FROM", "JOIN", "USING", "TABLE"}
_TAKE_A_TABLE = {"Rows", "copy_records_to_table"}


def schema():
    """Whether each relation that the migrations leave is a TABLE or a VIEW."""
    found = {}
    change = r"\b(CREATE|DROP) (?:UNLOGGED |OR REPLACE )?(TABLE|VIEW) (?:IF (?:NOT )?EXISTS )?(\w+)"
    for verb, kind, name in re.findall(change, "\n".join(available().values())):
        found[name] = kind if verb == "CREATE" else None
    return {name: kind for name, kind in found.items() if kind}


SCHEMA = schema()


def uses(source):
    """Each name that its SQL takes for a table, whether it is written, and the line."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Constant(str() | bytes() as value):
                text = value if isinstance(value, str) else value.decode("latin-1")
                text = re.sub(r"^(?=\w+(?: \w+)? (?:WHERE|JOIN) )", "FROM ", text)  # a fragment
                own = re.findall(r"(\w+) AS (?:MATERIALIZED )?\(", text)
                for verb, listed in _IN_SQL.findall(text):
                    for name in {item.split()[0] for item in listed.split(",")} - {*own}:
                        yield name, verb not in _READS, node.lineno
            case ast.Call(ast.Name(called) | ast.Attribute(_, called), [ast.Constant(name), *_]):
                if called in _TAKE_A_TABLE:
                    yield name, True, node.lineno


def trespasses(path, source):
    return [
        f"{path}:{line} {'writes' if writes else 'reads'} {name}, which {OWNERS[name]} owns"
        for name, writes, line in uses(source)
        if name in OWNERS
        and not Path(path).is_relative_to(OWNERS[name])
        and (writes or SCHEMA[name] == "TABLE")
    ]


def test_every_table_and_view_has_one_owner():
    assert sorted(" ".join(OWNED.values()).split()) == sorted(SCHEMA)
    assert all((GATEWAY / folder).is_dir() for folder in OWNED)


def test_only_its_owner_reads_or_writes_a_table():
    found, excepted = [], set()
    for file in GATEWAY.rglob("*.py"):
        path = file.relative_to(GATEWAY)
        if foreign := trespasses(path, file.read_text(encoding="utf-8")):
            covering = {place for place in EXCEPTIONS if path.is_relative_to(place)}
            excepted |= covering
            found += [] if covering else foreign
    assert found == []
    assert excepted == EXCEPTIONS.keys()


@pytest.mark.parametrize(
    ("source", "allowed"),
    [
        ('"SELECT * FROM connection_periods"', False),
        ('f"SELECT {columns} FROM duties JOIN deadlines USING (id)"', False),
        ('"SELECT * FROM duties d, deadlines"', False),
        ('"deadlines d JOIN duties USING (id)"', False),
        ('"INSERT INTO tasks VALUES ($1)"', False),
        ('"DELETE FROM supply_periods"', False),
        ('Rows("deadlines", Deadline)', False),
        ('"SELECT * FROM supply_periods"', True),
        ('"UPDATE duties SET key = $1"', True),
        ('"WITH tasks AS (SELECT 1) SELECT * FROM tasks"', True),
    ],
)
def test_another_package_may_only_read_a_view(source, allowed):
    assert (trespasses("duties/store.py", source) == []) == allowed
