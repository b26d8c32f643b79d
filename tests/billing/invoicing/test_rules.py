"""What is billed, when, and on which document."""

import csv
from datetime import date
from decimal import Decimal as D

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.invoices.details import details_csv
from adapters.invoices.pdf import write_pdf
from contracts.invoices import cents
from gateway.billing.invoicing import advances
from gateway.billing.invoicing.facts import Expected, Held, Instalment, Settled, Span, Stretch
from gateway.billing.invoicing.rates import RateBook, shipped
from gateway.formulas.fees import Bracket, Taxed, energy_tax
from gateway.formulas.invoices import InvoiceLine, invoice_total
from tests.billing.invoicing.books import (
    E_INVOICING,
    MALO,
    YEAR,
    Books,
    account,
    amounts,
    ean,
    grid,
    use,
    use_year,
)
from tests.billing.invoicing.office import text_of
from tests.billing.invoicing.specimens import german, school, works


def kinds(invoices):
    return [invoice.kind for invoice in invoices]


def end_supply(site, until):
    """As the register and the statements are after a move-out."""
    site.stretches = [Stretch(Span(site.stretches[0].span.start, until), site.attributes())]
    site.continues = False
    site.months = {month: settled for month, settled in site.months.items() if month < until}


def test_a_large_connection_pays_a_month_with_the_bands_shrunk_to_it():
    site = account(1)
    use(site, 1, 10_000)
    [invoice] = Books(site).bill(1)
    # 31/365 of 2,900, 10,000 and 50,000 kWh, and of the reduction of 519.80.
    assert amounts(invoice.items[0]) == [
        ("energy", "10000", "1000.00"),
        ("energy-tax-1", "246.301", "22.56"),
        ("energy-tax-2", "603.014", "55.24"),
        ("energy-tax-3", "3397.260", "226.63"),
        ("energy-tax-4", "5753.425", "214.89"),
        ("tax-reduction", "-31", "-44.15"),
    ]
    lines = [
        InvoiceLine(quantity=c.quantity, unit_price_eur=c.price) for c in invoice.items[0].charges
    ]
    assert invoice.total == invoice_total(vat_pct=D(21), lines=lines).total_eur == D("1784.96")


@pytest.mark.parametrize(
    "marks", [{"tax_reduction": False}, {"tax_reduction": None, "profile": "E4A"}]
)
def test_street_lighting_and_pumps_get_no_reduction(marks):
    site = account(1, **marks)
    use(site, 1, 100)
    [invoice] = Books(site).bill(1)
    assert [code for code, *_ in amounts(invoice.items[0])] == ["energy", "energy-tax-1"]


def test_a_small_connection_pays_quarters_and_a_settlement_that_offsets_them_once():
    books = Books(school())
    issued = [invoice for month in range(1, 13) for invoice in books.bill(month)]
    assert kinds(issued) == ["advance"] * 4 + ["yearly"]
    assert {invoice.net for invoice in issued[:4]} <= {D(451), D(452), D(453), D(454)}
    assert issued[-1].items[0].offset == -sum(invoice.net for invoice in issued[:4])
    [at_once] = books.afresh().bill(12)
    assert sum(invoice.total for invoice in issued) == at_once.total
    assert books.bill(12) == []


def test_an_advance_needs_an_annual_usage_and_a_price():
    unknown, unpriced = account(1, "small"), account(2, "small", annual_usage=100)
    unpriced.expected = Expected(D(100), None, D(0))
    books = Books(unknown, unpriced)
    assert books.bill(1) == []
    assert [hold.owner for hold in books.holds] == ["customer", "settlement"]


def test_an_agreement_without_advances_bills_small_connections_by_the_month():
    books = Books(school(), advances="never")
    assert [(i.kind, i.start.month, i.until.month) for i in books.bill(2)] == [
        ("monthly", 1, 2),
        ("monthly", 2, 3),
    ]


def test_a_change_to_the_monthly_cycle_leaves_the_earlier_months_to_the_settlement():
    books = Books(school(metering="smart"), buyer={"monthly": {"start": "2026-05-01"}})
    issued = [invoice for month in range(1, 13) for invoice in books.bill(month)]
    assert kinds(issued) == ["advance"] * 2 + ["monthly"] * 7 + ["yearly", "monthly"]
    assert issued[1].until == date(2026, 5, 1)
    [whole_year] = Books(school()).bill(12)
    assert abs(sum(invoice.total for invoice in issued) - whole_year.total) < D("0.06")


def test_a_change_of_cycle_by_the_supplier_takes_30_days_of_notice():
    with pytest.raises(ValueError, match="30 days ahead"):
        Books(buyer={"monthly": {"start": "2026-05-01", "announced": "2026-04-02"}})


def test_a_lost_connection_gets_a_final_settlement_and_no_more_advances():
    site = school()
    books = Books(site)
    books.bill(7)
    end_supply(site, date(2026, 9, 1))
    august = site.months.pop(date(2026, 8, 1))
    assert books.bill(10) == []
    assert [(hold.basis, hold.owner) for hold in books.holds] == [("year", "settlement")]
    site.months[date(2026, 8, 1)] = august
    [final] = books.bill(10)
    assert (final.kind, final.until) == ("final", date(2026, 9, 1))
    assert all(c.until <= date(2026, 9, 1) for c in final.items[0].charges if not c.offsets)
    assert len({c.offsets for c in final.items[0].charges if c.offsets}) == 3
    assert books.bill(12) == []


def test_billing_follows_a_move_out_that_the_market_undid():
    site = school()
    months, stretches = site.months, site.stretches
    books = Books(site)
    books.bill(4)
    end_supply(site, date(2026, 7, 1))
    assert kinds(books.bill(7)) == ["final"]
    site.months, site.stretches, site.continues = months, stretches, True
    assert kinds(books.bill(8) + books.bill(10) + books.bill(12)) == ["advance"] * 2 + [
        "correction"
    ]
    assert sum(invoice.total for invoice in books.issued) == Books(school()).bill(12)[0].total


def test_a_month_that_was_not_supplied_after_all_is_credited():
    site = use_year(account(1), 1000)
    books = Books(site)
    *_, march = books.bill(3)
    end_supply(site, date(2026, 3, 1))
    [credit] = books.bill(3)
    assert (credit.kind, credit.total, credit.corrects) == (
        "cancellation",
        -march.total,
        march.number,
    )


def test_a_statement_that_is_older_than_the_register_is_not_billed():
    site = use_year(account(1), 1000)
    end_supply(site, date(2026, 1, 20))
    books = Books(site)
    assert books.bill(1) == []
    assert "older than the register" in books.holds[0].reason


def test_a_cluster_settles_together_with_its_bands_and_reduction_once():
    members = [school(n, tax_cluster="Linde") for n in (1, 2, 3)]
    use(members[2], 12, 900, "0.09875", origin="estimated")
    books = Books(*members)
    books.bill(11)
    december = members[0].months.pop(date(2026, 12, 1))
    assert books.bill(12) == []
    assert [f"waits for {ean(1)}" in hold.reason for hold in books.holds] == [False, True, True]

    members[0].months[date(2026, 12, 1)] = december
    [invoice] = books.bill(12)
    assert (invoice.kind, invoice.collective) == ("yearly", "Linde")
    bands = RateBook("NL", shipped()).taxes("electricity", YEAR.start)["energy-tax"].bands
    whole = energy_tax(
        connections=[Taxed(id="all", offtake_kwh=2 * 10_280 + 10_030)],
        brackets=[Bracket(up_to_kwh=band.up_to, rate_eur_kwh=band.eur) for band in bands],
    )
    assert sum(item.charged("tax") for item in invoice.items) == whole.amount_eur - D("519.80")
    assert [item.usage.origin for item in invoice.items] == ["measured", "measured", "estimated"]
    assert sum(item.offset for item in invoice.items) == -sum(i.net for i in books.issued[:-1])


def test_a_members_advance_holds_only_its_part_of_the_clusters_tax():
    lamps = [
        account(n, "small", annual_usage=5000, tax_cluster="OV", tax_reduction=False)
        for n in range(40)
    ]
    issued = Books(*lamps).bill(1)
    year = 10_000 * D("0.09161") + 40_000 * D("0.06671") + 150_000 * D("0.03735")
    assert abs(4 * sum(invoice.items[0].charged("tax") for invoice in issued) - year) < 80


def test_monthly_tax_is_put_right_once_the_year_is_whole():
    site = use_year(account(1), 0)
    use(site, 1, 12_000)
    books = Books(site)
    books.bill(11)
    assert sorted(kinds(books.bill(12))) == ["monthly", "tax"]
    charged = sum(invoice.items[0].charged("tax") for invoice in books.issued)
    assert charged == D("265.67") + D("650.43") + D("133.42") - D("519.80")


def test_even_usage_needs_no_yearly_tax_invoice():
    assert set(kinds(Books(use_year(account(1), 50_000)).bill(12))) == {"monthly"}


def test_feed_in_lowers_the_tax_of_small_connections_only():
    def taxed(segment):
        issued = Books(use_year(account(1, segment), 200, feed_in=D(150))).bill(12)
        return sum(invoice.items[0].charged("tax") for invoice in issued) + D("519.80")

    assert taxed("small") == cents(600 * D("0.09161"))
    assert abs(taxed("large") - 2400 * D("0.09161")) < D("0.1")


@pytest.mark.parametrize("stored", [{}, {"netting": False}])
def test_an_own_tax_rate_does_not_end_the_laws_netting(stored):
    [tax] = [
        r
        for r in shipped()
        if (r.name, r.commodity, r.start) == ("energy-tax", "electricity", YEAR.start)
    ]
    own = type(tax).model_validate(tax.model_dump() | {"source": "our own"} | stored)
    books = Books(use_year(account(1, "small"), 200, feed_in=D(150)), rates=[own])
    charged = sum(invoice.items[0].charged("tax") for invoice in books.bill(12))
    assert charged + D("519.80") == cents(600 * D("0.09161"))


def test_the_german_grid_levy_falls_after_a_sites_first_gigawatt_hour():
    july = german(works()).bill(7)[-1].items[0]
    assert [line[1:] for line in amounts(july) if line[0] == "stromnev-19"] == [
        ("62340", "971.88"),
        ("12050", "6.03"),
    ]


def test_a_levy_that_changes_in_the_year_is_charged_at_each_rate():
    [old] = [r for r in shipped() if r.name == "kwkg" and r.start == YEAR.start]
    cut = old.model_copy(update={"start": date(2026, 7, 1), "eur": D("0.001")})
    new = old.model_copy(update={"name": "h2", "text": "Wasserstoffumlage", "start": cut.start})
    site = use_year(account(MALO, "small"), 1000)
    [invoice] = Books(site, country="DE", rates=[cut, new]).bill(12)
    assert [line for line in amounts(invoice.items[0]) if line[0] in ("kwkg", "h2")] == [
        ("kwkg", "6000", "26.76"),
        ("kwkg", "6000", "6.00"),
        ("h2", "6000", "26.76"),
    ]


def test_a_period_without_a_rate_is_held_and_not_billed_at_last_years():
    books = Books(use_year(account(1), 100))
    books.rates = RateBook("NL", [rate for rate in shipped() if rate.start < YEAR.start])
    assert books.bill(1) == []
    assert (
        "no NL electricity rate for energy-tax, tax-reduction in 2026-01" in books.holds[0].reason
    )


def test_passed_on_charges_stop_with_the_supply():
    site = account(1, until=date(2026, 2, 15))
    for per, price in [("year", "365"), ("month", "28"), ("day", "2"), ("kWh", "0.01")]:
        grid(site, per, price)
    grid(site, "kW-month", "2")
    grid(site, "once", "0.0128", "reactive", quantity=500, start=date(2026, 1, 10))
    use_year(site, 1000, peak_per_hour=D(50))
    january, february = (
        [amount for code, _, amount in amounts(invoice.items[0]) if code in ("grid", "reactive")]
        for invoice in Books(site).bill(2)[:2]
    )
    assert january == ["31.00", "28.00", "62.00", "10.00", "100.00", "6.40"]
    assert february == ["14.00", "14.00", "28.00", "10.00", "50.00"]


@pytest.mark.parametrize(("stated", "billed"), [(1000, ["10.00"]), (800, [])])
def test_a_charge_per_kwh_that_states_another_quantity_than_the_meter_is_held(stated, billed):
    site = account(1)
    grid(site, "kWh", "0.01", quantity=stated, until=date(2026, 2, 1))
    use(site, 1, 1000)
    books = Books(site)
    lines = [line for invoice in books.bill(1) for line in amounts(invoice.items[0])]
    assert [amount for code, _, amount in lines if code == "grid"] == billed
    assert ["another quantity" in hold.reason for hold in books.holds] == [True] * (not billed)


def test_transport_on_a_small_gas_connection_is_refused_where_the_price_includes_it():
    site = account(1, "small", commodity="gas", annual_usage=2000)
    grid(site, "year", "200")
    grid(site, "year", "50", "transport")
    books = Books(site, not_on_small_gas=["transport"])
    assert books.bill(1) == []
    assert "allows no transport charge" in books.holds[0].reason


@pytest.mark.parametrize("metering", ["telemetry", "profile"])
def test_transport_that_capacity_or_the_price_includes_is_not_billed_again(metering):
    def billed(price):
        site = account(1, commodity="gas", metering=metering)
        capacity = {"code": "capacity", "quantity": 1, "unit_price_eur": 30, "amount_eur": 30}
        capacity["unit"] = "m3/h"
        use(site, 1, 1000, unit="m3", extra=[capacity] * (metering == "telemetry"))
        grid(site, "month", price, "transport")
        books = Books(site, not_on_profiled_gas=["transport"])
        return len(books.bill(1)), [hold.reason.split(" charge")[0] for hold in books.holds]

    assert billed("50") == (0, ["the agreement allows no transport"])
    assert billed("0") == (1, [])


def test_a_price_agreed_with_vat_keeps_its_total():
    home = account("HEAT-1", commodity="heat")
    use(home, 1, "75.2", "45.81", unit="GJ", line={"vat": "included"})
    [invoice] = Books(home).bill(1)
    assert (invoice.net, invoice.total) == (D("2847.03"), D("3444.91"))


def test_rounding_by_the_hour_shows_as_its_own_line():
    site = account(1)
    use(site, 1, 1000, line={"amount_eur": D("103.71")})
    assert amounts(Books(site).bill(1)[0].items[0])[:2] == [
        ("energy", "1000", "100.00"),
        ("rounding", "1", "3.71"),
    ]


def test_what_lacks_a_field_data_or_a_measurement_is_held_and_the_others_go_on():
    sites = [account(n, cost_centre="1") for n in range(3)] + [
        account(3),
        account(4, cost_centre="1", address={"street": "Dijk"}),
    ]
    for site in sites:
        use(site, 1, 100)
    sites[1].months[YEAR.start] = Settled(None, missing=Held("metering", "no data on 9 January"))
    use(sites[2], 1, 100, origin="estimated")
    books = Books(*sites, buyer={"required": ["cost_centre"]})
    assert [invoice.items[0].connection for invoice in books.bill(1)] == [ean(0)]
    assert [(hold.owner, hold.reason.rpartition(": ")[2]) for hold in books.holds] == [
        ("metering", "no data on 9 January"),
        ("metering", "its usage in 2026-01 is partly estimated, and must be measured"),
        ("customer", "cost centre"),
        ("customer", "postcode, city"),
    ]


@pytest.mark.parametrize(("lacking", "reason"), [("legal_id", "KvK"), ("reference", "a reference")])
def test_an_e_invoice_that_the_receiver_would_reject_is_held(lacking, reason):
    books = Books(school(), buyer=E_INVOICING | {lacking: None})
    assert books.bill(1) == []
    assert reason in books.holds[0].reason


def test_no_e_invoice_connection_is_on_a_collective_invoice():
    choice = {"start": "2026-01-01", "connections": [ean(2)]}
    buyer = {"collective": "invoice_cluster", "e_invoicing": choice}
    collective, single = Books(school(1), school(2), school(3), buyer=buyer).bill(1)
    assert [item.connection for item in collective.items] == [ean(1), ean(3)]
    assert (single.e_invoice, single.collective, single.until) == (True, None, date(2026, 2, 1))


def test_a_connections_invoice_address_replaces_the_buyers():
    [invoice] = Books(school(invoice_address="Postbus 5, 3700 AB Noord")).bill(1)
    assert (invoice.buyer.street, invoice.buyer.postcode) == ("Postbus 5", "3700 AB")


def test_a_late_correction_is_one_linked_document_for_its_own_month():
    site = use_year(account(1), 1000)
    books = Books(site, advances="never")
    february = books.bill(4)[1]
    use(site, 2, 1100)
    correction, may = books.bill(5)
    assert (correction.kind, correction.corrects) == ("correction", february.number)
    assert (correction.start, correction.until) == (february.start, february.until)
    assert (may.kind, may.start.month) == ("monthly", 5)


def test_after_the_yearly_invoice_a_correction_replaces_that_one_only():
    site = works()
    books = german(site)
    books.bill(11)
    [yearly] = books.bill(12)
    use(site, 2, 1, "0.09", peak_per_hour=D(1))
    cancellation, again = books.bill(12)
    assert (cancellation.total, again.kind, again.corrects) == (
        -yearly.total,
        "yearly",
        yearly.number,
    )


@pytest.mark.parametrize(("received", "starts"), [(20, 4), (21, 5)])
def test_an_instalment_changed_after_the_20th_waits_a_month(received, starts):
    site = school()
    site.instalments = [Instalment(advances.change_starts(date(2026, 3, received)), D(200))]
    totals = [invoice.total for invoice in Books(site, advances="month").bill(6)]
    assert [total == 200 for total in totals] == [month >= starts for month in range(1, 7)]


def test_an_agreed_instalment_is_offset_with_the_vat_that_it_bore():
    site = school()
    site.instalments = [Instalment(date(2026, 1, 1), D(100))]  # 82.64, and not 17.35 but 17.36
    books = Books(site, advances="month")
    [whole_year] = books.afresh().bill(12)
    books.bill(11)
    [yearly] = books.bill(12)
    assert yearly.total == whole_year.total - 1100
    assert text_of(write_pdf(yearly)).count("€ 82,64 € 17,36 € 100,00") == 11


def test_a_recalculated_instalment_brings_the_settlement_to_nil():
    site = school()
    site.expected = Expected(D(5000), D("0.1"), D(0))
    books = Books(site, advances="month")
    books.bill(6)
    start = date(2026, 7, 1)
    site.instalments = [Instalment(start, advances.recalculated(site, start, books.context(6)))]
    books.bill(11)
    [yearly] = books.bill(12)
    # What is left is December's advance, which the settlement overtook.
    assert abs(yearly.total - site.instalments[0].amount) < D("0.1")


CORRECTIONS = st.lists(
    st.tuples(
        st.integers(0, 3),
        st.integers(1, 12),
        st.decimals(0, 90_000, places=3),
        st.decimals("-0.05", "0.4", places=7),
        st.booleans(),
    ),
    max_size=6,
)


@settings(max_examples=25)
@given(CORRECTIONS, st.sampled_from(["difference", "reissue"]), st.integers(1, 12))
def test_after_any_corrections_the_documents_add_up_to_a_fresh_calculation(changes, style, first):
    sites = [
        use_year(account(0, tax_cluster="A"), 5000),
        school(1, tax_cluster="A"),
        school(2),
        school(3),
    ]
    books = Books(*sites, corrections=style, buyer={"collective": "invoice_cluster"})
    books.bill(first)
    for site, month, kwh, price, billed_at_once in changes:
        use(sites[site], month, kwh, price)
        if billed_at_once:
            first = max(first, month)
            books.bill(first)
    books.bill(12)
    fresh = books.afresh().bill(12)
    for site in sites:
        for amount in ("net", "vat_amount"):
            billed, owed = (
                sum(
                    getattr(item, amount)
                    for i in issued
                    for item in i.items
                    if item.connection == site.connection
                )
                for issued in (books.issued, fresh)
            )
            assert billed == owed
    assert books.bill(12) == []
    for invoice in books.issued:
        lines = [line for item in invoice.items for line in item.charges]
        assert invoice.net == sum(cents(line.quantity * line.price) for line in lines)
        assert invoice.total == sum(part.base + part.amount for part in invoice.vat)
        if invoice.collective:
            rows = csv.DictReader(
                details_csv(invoice).decode("utf-8-sig").splitlines(), delimiter=";"
            )
            assert sum(D(row["Totaalbedrag"].replace(",", ".")) for row in rows) == invoice.total
    assert any(len(invoice.items) > 1 for invoice in books.issued)
