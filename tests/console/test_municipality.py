"""A municipality's own pages: in Chromium in each language, and for whom they stay closed."""

from datetime import date

from dateutil.relativedelta import relativedelta
from lxml import html
from playwright.async_api import expect

from adapters.translation import say
from contracts.phrases import Phrase
from gateway.customers.access import Principal
from gateway.market_data.metering import monthly
from gateway.simulation.sandbox import billing
from gateway.simulation.sandbox.parties.edsn import Simulator
from gateway.simulation.sandbox.parties.register import Register
from gateway.simulation.sandbox.stage import example_ean
from gateway.simulation.sandbox.town import Town, checked
from tests.billing.balance.supplier import Supplier, reading_on, series
from tests.conftest import eventually
from tests.console.crawl import only_english
from tests.console.people import chromium, fill_in, person, session_of, tab, text_of
from tests.console.region import sheets, towns

expect.set_options(timeout=30_000)

POWER, GAS, SCHOOL, POOL, DEPOT = map(example_ean, range(1, 6))
MARKT = {"street": "Markt", "house_number": "1", "postcode": "4000AA", "city": "Noord"}
LIST = f"""EAN,Type,Effective date,Description
{POOL},move-in,07/08/2027,Zwembad
{DEPOT[:-1]}X,move-in,07/08/2027,Werf
"""


async def town_hall(stage):
    """May took 10 kWh an hour, for EUR 100 a MWh, and 8 a year earlier. Gives Noord and Zuid."""
    noord, zuid, _ = await towns(stage)
    supplier = Supplier(stage.host)
    await supplier.load(start="2027-05-01")
    hall = {"description": "Raadhuis", "address": MARKT, "cost_centre": "100"}
    await supplier.supply(POWER, "2026-05-01", name="Gemeente Noord", **hall)
    await supplier.supply(GAS, "2027-06-01", commodity="gas", address=MARKT)
    for year, quarter_hour in ((2026, 2000), (2027, 2500)):
        await supplier.deliver(POWER, series(date(year, 5, 1), date(year, 6, 1), [quarter_hour]))
    await stage.settle()
    return noord, zuid, supplier


async def invoice_may(stage, supplier):
    await billing.prepare(stage.host)
    await supplier.settle("stroom", "2027-05")
    run = await billing.preview(stage, "stroom", "2027-05")
    desk = await stage.client("admin")
    checked(await desk.post(f"/v1/invoice-runs/{run.id}/release"))
    await stage.settle()
    [invoice] = checked(await desk.get("/v1/invoices"))
    return invoice


async def test_a_clerk_does_a_days_work_in_each_language(stage):
    noord, _, supplier = await town_hall(stage)
    invoice = await invoice_may(stage, supplier)
    stage.sandbox[Simulator].reject(SCHOOL, "227")
    await noord.report("move-in", SCHOOL, "2027-06-21", description="School De Brug")
    token = await session_of(stage, "customer", customer="noord")
    usage = {
        "nl": "7.440 kWh in 1 maand, tegen 5.952 kWh een jaar eerder. 25,0% meer",
        "de": "7.440 kWh in 1 Monat, gegenüber 5.952 kWh im Vorjahr. 25,0 % mehr",
        "en": "7,440 kWh in 1 month, against 5,952 kWh a year earlier. 25.0% more",
    }
    why = {"nl": "loopt al een andere", "de": "läuft bereits ein anderer", "en": "Another switch"}

    async with chromium() as browser:
        page = await tab(browser, stage, token, width=390, height=800)
        errors = []
        page.on("pageerror", errors.append)
        main = page.locator("main")

        async def press(role, text):
            await main.get_by_role(role, name=say(Phrase(text), language), exact=True).first.click()

        async def reads_well(*texts):
            for text in texts:
                await expect(main).to_contain_text(text)
            await page.wait_for_load_state()
            shown = html.fromstring(await page.content())
            assert shown.get("lang") == language
            assert not {text.strip() for text in shown.xpath("//text()")} & english, page.url
            assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")

        for number, language in enumerate(["nl", "de", "en"], 1):
            english = only_english(language) if language != "en" else set()
            # The first round chooses nothing: Noord's language goes before the browser's English.
            await page.goto("/console" if number == 1 else f"/console/language?to={language}")
            await reads_well("Gemeente Noord", "School De Brug", why[language], invoice["number"])
            await expect(page.locator("#menu nav a")).to_have_count(6)

            await main.get_by_role("link", name="Raadhuis").first.click()
            await reads_well("Markt 1, 4000AA Noord", GAS, usage[language], invoice["number"])
            await expect(main.locator("tr", has_text="744")).to_have_count(1)  # the energy

            await press("link", "Change details")
            await expect(page.locator("[name=street]")).to_have_value("Markt")
            await reads_well("Raadhuis")
            await page.locator("[name=effective_date]").fill(f"2027-06-2{number}")
            await page.locator("[name=tax_cluster]").fill(f"Centrum {number}")
            await page.locator("[name=invoice_street]").fill(f"Postbus {number}")
            await press("button", "Send mutation")
            await page.wait_for_url("**/mutations/*")
            await stage.settle()
            stated = (await noord.http.get(page.url.replace("/console", "/v1"))).json()
            assert {k: v for k, v in stated["attributes"].items() if v} == {
                "tax_cluster": f"Centrum {number}",
                "invoice_address": f"Postbus {number}",
            }
            await page.goto("/console/requests")
            await reads_well("Raadhuis", "School De Brug")
            await expect(main.locator("tbody .badge.ok")).to_have_count(number)  # the finished

            await page.goto("/console/imports")
            listing = {"name": "lijst.csv", "mimeType": "text/csv", "buffer": LIST.encode()}
            await page.locator("[name=file]").set_input_files(listing)
            await press("button", "Preview")
            await page.wait_for_url("**/imports/*")
            await stage.settle()
            await page.reload()
            await reads_well("Zwembad", say(Phrase("Waits for your answer above."), language))
            await expect(main).not_to_contain_text("dates=")
            await page.get_by_label(say(Phrase("2 January"), language)).check()
            async with page.expect_navigation():
                await press("button", "Read it this way")
            await stage.settle()
            await page.reload()
            verdicts = main.locator("tbody .badge")
            await expect(verdicts).to_have_class(
                ["badge ok" if number == 1 else "badge muted", "badge bad"]
            )
            await reads_well("Werf")
            if number == 1:
                async with page.expect_navigation():
                    await press("button", "Import the good rows")
                await stage.settle()

            await page.goto("/console/feedback")
            await reads_well("Zwembad", "Raadhuis")
            await press("button", "Send a test event")
            await page.wait_for_url("**/feedback/*")
            await stage.settle()
            await page.reload()
            await reads_well("HTTP 2")
            async with page.expect_navigation():
                await press("button", "Resend")
            await stage.settle()
            *_, first, again = stage.sandbox[Register].events("noord", "webhook.test")
            assert first == again
            if number == 1:  # or its request would be counted among the finished ones
                [pool] = (await noord.http.get("/v1/mutations", params={"connection": POOL})).json()
                assert pool["effective_date"] == "2027-07-08"
        assert errors == []

        # The choice stays with the account.
        elsewhere = await tab(browser, stage, token, locale="nl-NL")
        await elsewhere.goto("/console/buildings")
        await expect(elsewhere.locator("h1")).to_have_text("Buildings")
        await expect(elsewhere.locator("tbody tr", has_text="Raadhuis")).to_contain_text(GAS)


async def test_without_billing_a_coordinator_sees_its_members_and_nobody_sees_another(start_stage):
    stage = await start_stage({"MARKTPOORT_BILLING": "off"})
    noord, zuid, verweg = await towns(stage)
    site = {"commodity": "electricity", "address": MARKT}
    await noord.report("move-in", POWER, "2027-06-14", description="Raadhuis", **site)
    await noord.report("move-out", POWER, "2027-07-01")
    await zuid.report("move-in", POWER, "2027-07-01", description="Bibliotheek", **site)
    await verweg.report("move-in", GAS, "2027-07-01", description="Kazerne", **site)
    stage.sandbox[Register].go_down("noord")
    await noord.report("change", POWER, "2027-06-20", cost_centre="7")
    keepers = {one: await person(stage, "customer", customer=one) for one in ("noord", "zuid")}
    coordinator = await person(stage, "coordinator", consortium="regio")

    async def read(client, path):
        answer = await client.get(f"/console/{path}")
        assert answer.status_code == 200, path
        return {name for name in ("Raadhuis", "Bibliotheek", "Kazerne") if name in answer.text}

    building, form = f"connections/{POWER}", f"new-mutation?connection={POWER}"
    for path in ("home", "buildings", "requests", "feedback", building, form):
        assert await read(keepers["noord"], path) == {"Raadhuis"}, path
        assert await read(keepers["zuid"], path) == {"Bibliotheek"}, path
    assert await read(keepers["zuid"], f"{form}&customer=noord") == set()
    assert await read(keepers["zuid"], f"new-mutation?connection={GAS}") == set()
    for path in ("home", "buildings", "requests"):
        assert await read(coordinator, path) == {"Raadhuis", "Bibliotheek"}
        assert await read(coordinator, f"{path}?customer=zuid") == {"Bibliotheek"}
    assert (await coordinator.get("/console/feedback?customer=verweg")).status_code == 404

    home = await keepers["noord"].get("/console/home")
    assert text_of(home, "#menu nav") == "Home Requests Buildings Contract For your IT"
    assert "nvoices" not in text_of(home) + text_of(
        await keepers["noord"].get(f"/console/{building}")
    )
    assert "Your own system does not take our messages" in text_of(home)

    of_noord = "SELECT id FROM deliveries WHERE customer = 'noord' AND kind = $1"
    hook, market = [await stage.db.pool.fetchval(of_noord, kind) for kind in ("webhook", "market")]
    for client, delivery in ((keepers["zuid"], hook), (keepers["noord"], market)):
        assert (await client.get(f"/console/feedback/{delivery}")).status_code == 404
        assert (await client.post(f"/console/feedback/{delivery}/resend")).status_code == 404

    async def act(action, **typed):
        path = "/console/feedback"
        return (await fill_in(keepers["noord"], path, f"{path}/{action}", **typed)).status_code

    assert await act("resend", since="2027-01-01") == 409  # some still wait
    # Or the gateway's own next try could come before the button.
    put_off = """UPDATE deliveries SET next_at = next_at + interval '1 hour'
        WHERE destination = 'webhook:noord' AND state = 'pending' AND failures > 0 RETURNING true"""
    await eventually(lambda: stage.db.pool.fetchval(put_off))
    stage.sandbox[Register].come_back("noord")
    assert await act("retry") == 303
    await stage.settle()
    told = stage.sandbox[Register].events("noord")
    assert told[-1]["data"]["type"] == "change"
    assert await act("resend", since="2027-01-01") == 303
    await stage.settle()
    assert stage.sandbox[Register].events("noord") == told + told


async def test_a_german_customer_has_its_own_language_list_and_calendar(stage):
    await stage.at("2027-04-26 09:00")  # the next day is King's Day, and 6 May Ascension
    stadt = await Town.join(stage, "stadt", language="de")
    assert (await stadt.post("move-in", POWER, "2027-05-20"))["due_date"] == "2027-05-03"
    for path in ("connection-list", "templates/connections"):
        assert next(iter(sheets((await stadt.http.get(f"/v1/{path}")).content))) == "Abnahmestellen"
    for browser, heading in (("en-US", "Liegenschaften"), ("nl", "Gebouwen")):
        client = await person(
            stage, "customer", heading.lower(), language=browser, customer="stadt"
        )
        await stage.db.pool.execute("UPDATE users SET language = NULL")
        assert text_of(await client.get("/console/buildings"), "h1") == heading


async def test_usage_from_readings_leaves_out_the_months_of_another_customer(host):
    supplier = await Supplier.open(host, "2027-06-07 09:00")
    await supplier.load()
    first = [date(2027, 1, 1) + relativedelta(months=n) for n in range(6)]
    small = {"segment": "small", "metering": "profile"}
    await supplier.supply(POWER, first[0], **small)
    await supplier.record(POWER, "end", first[2])
    await supplier.supply(POWER, first[2], "zuid", **small)
    await supplier.record(POWER, "end", first[3], "zuid")
    await supplier.supply(POWER, first[3], **small)
    counted = {0: 0, 2: 590_000, 3: 900_000, 4: 950_000}
    await supplier.deliver(POWER, readings=[reading_on(first[n], v) for n, v in counted.items()])

    noord = Principal("customer", "keeper", frozenset(["noord"]), own="noord")
    found = await monthly.offtake(host.db.pool, noord, POWER, first[0], first[5])
    assert {day.month: (one.thousandths, one.estimated) for day, one in found.items()} == {
        1: (310_000, True),
        2: (280_000, True),
        4: (50_000, False),
    }
