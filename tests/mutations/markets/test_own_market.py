"""The supplier's own market connection, over HTTP. tests/end_to_end has it on Kafka."""

from uuid import uuid4

from gateway.simulation.sandbox.stage import example_ean
from gateway.simulation.sandbox.town import Town
from tests.mutations.conftest import EAN, OTHER_EAN, THIRD_EAN, WHOLE_LIFE, periods

OWN = {"MARKTPOORT_MARKET_NL": "supplier", "MARKTPOORT_MARKET_DE": "supplier"}
MALO = "51238696781"


class Connection:
    def __init__(self, http):
        self.http = http

    async def orders(self):
        return (await self.http.get("/v1/market/orders")).json()

    async def order(self, connection):
        [order] = [each for each in await self.orders() if each["connection"] == connection]
        return order

    async def tell(self, order, *outcomes, status=204, **more):
        for outcome in outcomes:
            about = {"order": order.get("id"), "connection": order["connection"]}
            body = about | {"outcome": outcome} | more
            answer = await self.http.post("/v1/market/results", json=body)
            assert answer.status_code == status, answer.text
        return answer.text


async def test_results_count_once_in_any_order_and_the_markets_clock_holds(start_stage):
    stage = await start_stage(OWN)
    noord, staff = await Town.join(stage, "noord"), await stage.client("operator")
    own = Connection(staff)

    async def tasks():
        await stage.settle()
        return [row[0] for row in await stage.db.pool.fetch("SELECT kind FROM tasks ORDER BY 1")]

    # Reordered and twice.
    first = await noord.report("move-in", EAN, "2027-07-01", commodity="electricity")
    order = await own.order(EAN)
    assert (first["status"], first["waiting_for"]) == ("accepted", "market")
    assert (order["type"], order["effective_date"]) == ("move-in", "2027-07-01")
    assert order["attributes"]["name"] == "Gemeente Noord"
    await own.tell(order, "confirmed", "acknowledged", "confirmed", dossier="D-1")
    assert (await noord.look(first))["dossier"] == "D-1"
    assert noord.told(first) == WHOLE_LIFE
    assert await own.orders() == await tasks() == []

    # A rejection, whose repeat does not touch the next attempt.
    second = await noord.report("move-in", OTHER_EAN, "2027-07-01")
    rejected = await own.order(OTHER_EAN)
    await own.tell(rejected, "rejected", "acknowledged", code=201, text="EAN onbekend.")
    second = await noord.look(second)
    assert (second["status"], second["waiting_for"]) == ("rejected", "customer")
    assert (second["reason"]["code"], second["reason"]["text"]) == ("201", "EAN onbekend.")
    await noord.act(second, "resubmit", staff, reason="It is in the register now")
    await own.tell(rejected, "rejected")
    assert (await noord.look(second))["status"] == "accepted"
    again = await own.order(OTHER_EAN)
    assert again["id"] != rejected["id"]
    await own.tell(again, "rejected", ours_to_mend=True)
    assert (await noord.look(second))["waiting_for"] == "operations"
    await own.tell(rejected, "confirmed")
    assert await tasks() == ["market"]

    # What cannot be placed is refused.
    assert "no order" in await own.tell(order | {"id": str(uuid4())}, "confirmed", status=404)
    await own.tell(order | {"connection": OTHER_EAN}, "confirmed", status=404)
    assert "needs `order`" in await own.tell({"connection": EAN}, "confirmed", status=422)
    assert "effective_date" in await own.tell({"connection": EAN}, "lost", status=422)
    await Connection(noord.http).tell(order, "confirmed", status=403)

    # The windows are the market's, and so is the term for an answer.
    far = await noord.report("move-in", example_ean(4), "2027-12-01")
    past = await noord.report("register", example_ean(5), "2027-06-07")
    assert (far["status"], past["reason"]["code"]) == ("scheduled", "too-late")
    silent = await noord.report("deregister", THIRD_EAN, "2027-07-01")
    german = await noord.report("move-in", MALO, "2027-07-01", commodity="gas")
    assert [each["connection"] for each in await own.orders()] == [THIRD_EAN, MALO]
    await own.tell(await own.order(MALO), "acknowledged")
    await stage.at("2027-06-09 12:00")
    assert (await noord.look(silent))["reason"]["code"] == "market-silent"
    assert (await noord.look(german))["status"] == "submitted"
    await own.tell(await own.order(THIRD_EAN), "acknowledged", "confirmed")
    assert (await noord.look(silent))["status"] == "completed"

    # A date that no market would choose is not entered.
    odd = await noord.report("move-in", example_ean(6), "2027-07-01")
    mistyped = await own.order(example_ean(6))
    await own.tell(mistyped, "confirmed", "confirmed", effective_date="2019-01-01")
    odd = await noord.look(odd)
    assert (odd["reason"]["code"], odd["effective_date"]) == ("unknown-outcome", "2027-07-01")
    await own.tell(mistyped, "confirmed", effective_date="2027-07-02")
    assert (await noord.look(odd))["status"] == "completed"
    assert await periods(staff, example_ean(6)) == [("noord", "2027-07-02", None)]

    # Unasked.
    unasked = {"connection": EAN}
    await own.tell(
        unasked, "master-data", effective_date="2027-07-01", attributes={"profile": "E2B"}
    )
    await own.tell(unasked, "lost", "lost", effective_date="2027-08-01")
    assert (await tasks()).count("connection-lost") == 1
    assert await periods(staff, EAN) == [("noord", "2027-07-01", "2027-08-01")]
    [period] = (await staff.get(f"/v1/connections/{EAN}")).json()["periods"]
    assert period["attributes"]["profile"] == "E2B"
    calls = await stage.db.pool.fetch("SELECT destination FROM deliveries WHERE kind = 'market'")
    assert {row[0] for row in calls} == {"market:supplier-nl", "market:supplier-de"}
