"""A real Prometheus scrapes a gateway that has done some work, and evaluates every query."""

import re
import subprocess
import sys
from contextlib import suppress

import httpx
import pytest
import yaml

from gateway.app import build
from gateway.runtime.bus import DirectBus
from gateway.runtime.metrics import exposition
from gateway.simulation.sandbox.parties.supplier import Supplier
from gateway.simulation.sandbox.server import Sandbox
from gateway.simulation.sandbox.stage import example_ean
from gateway.standalone import free_port
from tests.conftest import eventually
from tests.deploy.monitoring import DEPLOY, RULE_FILES, needs_prometheus, queries, rules_in


@pytest.fixture
async def prometheus(tmp_path, env):
    """It starts first, since it takes five seconds to find its targets."""
    env["MARKTPOORT_METRICS_PORT"] = str(free_port())
    config = yaml.safe_load((DEPLOY / "prometheus" / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "2s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / path) for path in config["rule_files"]]
    [job] = config["scrape_configs"]
    job["static_configs"] = [{"targets": [f"127.0.0.1:{env['MARKTPOORT_METRICS_PORT']}"]}]
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))

    address = f"127.0.0.1:{free_port()}"
    options = [f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data"]
    with subprocess.Popen(["prometheus", f"--web.listen-address={address}", *options]) as process:
        try:
            async with httpx.AsyncClient(base_url=f"http://{address}", trust_env=False) as client:
                yield client
        finally:
            process.kill()


async def evaluate(prometheus, query, **options):
    reply = await prometheus.post("/api/v1/query", data={"query": query, **options})
    assert reply.status_code == 200, f"{query}: {reply.text}"
    return reply.json()["data"]["result"]


async def one_met_and_one_overdue(stage):
    noord = await stage.add_customer("noord")
    for number in (1, 2):
        body = {
            "type": "move-in",
            "connection": example_ean(number),
            "effective_date": "2027-06-07",
        }
        assert (await noord.post("/v1/mutations", json=body)).status_code == 202
        await stage.settle()
        stage.sandbox[Supplier].acknowledge_at_once(False)
    await stage.at("2027-06-16 09:00")


async def test_every_query_names_metrics_that_the_gateway_has(host, tmp_path):
    # A feature may add a gauge only when its outside party is configured.
    async with Sandbox(tmp_path).running() as sandbox:
        configured = build(sandbox.env() | host.env)
    async with configured.opened():
        text = (await exposition(configured, DirectBus([]))).decode()
    names = re.findall(r"^# TYPE (\w+)", text, re.MULTILINE)
    declared = {name + suffix for name in names for suffix in ("", "_bucket", "_sum", "_count")}
    used = {name for _, query in queries() for name in re.findall(r"marktpoort_\w+", query)}
    assert used - declared == set()


@needs_prometheus
async def test_prometheus_evaluates_every_query_and_alerts_on_a_breach(prometheus, stage):
    await one_met_and_one_overdue(stage)

    async def seen_twice():
        overdue = 'marktpoort_deadlines_open{kind="mutation", state="overdue"}'
        with suppress(httpx.TransportError, AssertionError):  # while Prometheus starts
            return await evaluate(prometheus, f"{overdue} and sum_over_time({overdue}[5m]) >= 2")

    [seen] = await eventually(seen_twice)
    at, overdue = seen["value"]
    assert overdue == "1"
    results = [(name, await evaluate(prometheus, query, time=at)) for name, query in queries()]
    empty = {name for name, result in results if name.startswith("marktpoort.json") and not result}
    only_on_linux = {"marktpoort.json: CPU", "marktpoort.json: Memory"}
    assert empty == (set() if sys.platform == "linux" else only_on_linux)

    await eventually(lambda: evaluate(prometheus, 'ALERTS{alertname="DeadlinesOverdue"}'))
    groups = (await prometheus.get("/api/v1/rules")).json()["data"]["groups"]
    rules = [rule for group in groups for rule in group["rules"]]
    assert len(rules) == sum(len(rules_in(file)) for file in RULE_FILES)
    assert [rule["lastError"] for rule in rules if rule["health"] == "err"] == []
