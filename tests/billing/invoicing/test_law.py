"""What the law and the buyer ask of an invoice: its format, its statements, and VAT on feed-in."""

from dataclasses import replace
from datetime import date
from decimal import Decimal as D

import pytest
from lxml import etree
from pydantic import ValidationError

from adapters.invoices.pdf import write_pdf
from adapters.invoices.ubl import write_ubl
from contracts.invoices import Invoice
from contracts.invoicing import Buyer, FuelMix
from gateway.billing.invoicing import disclosures
from gateway.billing.invoicing.addressing import payment_term
from gateway.portfolio.agreements import reading
from tests.billing.invoicing.books import (
    BUYER,
    E_INVOICING,
    MALO,
    MIX,
    SELLER,
    STATED,
    Books,
    account,
    use,
)
from tests.billing.invoicing.office import text_of
from tests.billing.invoicing.specimens import LEITWEG, german, specimens

DEPARTMENT = "991-33333TEST-33"


def january(connection=MALO, **marks):
    site = account(connection, **marks)
    use(site, 1, 1000)
    return site


@pytest.mark.parametrize(
    ("buyer", "marks", "expected"),
    [
        ({}, {}, ("zugferd", "Vergabe 2026-17", None)),
        ({"leitweg_id": LEITWEG}, {}, ("xrechnung", LEITWEG, "Vergabe 2026-17")),
        ({"reference": LEITWEG}, {"invoice_reference": "B-7"}, ("xrechnung", LEITWEG, "B-7")),
        (
            {"leitweg_id": LEITWEG},
            {"invoice_reference": DEPARTMENT},
            ("xrechnung", DEPARTMENT, None),
        ),
        (
            {"channels": ["peppol"], "endpoint": "9930:DE000000001"},
            {},
            ("peppol-bis", "Vergabe 2026-17", None),
        ),
    ],
)
def test_a_german_buyer_gets_the_format_that_reaches_it(buyer, marks, expected):
    [invoice] = german(january(**marks), buyer=buyer).bill(1)
    assert (invoice.format, invoice.buyer_reference, invoice.order_reference) == expected


@pytest.mark.parametrize(("channel", "format"), [("mail", "si-ubl"), ("peppol", "peppol-bis")])
def test_a_dutch_buyer_gets_seef_only_by_asking(channel, format):
    [invoice] = Books(january(1), buyer=E_INVOICING | {"channels": [channel]}).bill(1)
    assert (invoice.format, b"SEEF" in write_ubl(invoice)) == (format, False)
    stored_by_0_1_0 = invoice.model_dump(exclude={"e_invoice_format", "calendar", "disclosures"})
    assert Invoice(**stored_by_0_1_0).format == "seef"


@pytest.mark.parametrize(
    ("seller", "buyer", "key"),
    [
        ({"phone": None}, {"leitweg_id": LEITWEG}, "billing.seller.phone"),
        ({}, {"e_invoice_format": "xrechnung"}, "billing.buyers.noord.leitweg_id"),
        (
            {"endpoint": None},
            {"leitweg_id": LEITWEG, "channels": ["peppol"]},
            "billing.seller.endpoint",
        ),
    ],
)
def test_an_xrechnung_that_lacks_a_field_is_held(seller, buyer, key):
    books = german(january(), seller=seller, buyer=buyer)
    assert books.bill(1) == []
    assert [hold.reason for hold in books.holds] == [f"an e-invoice as xrechnung needs {key}"]


def test_a_collective_xrechnung_is_split_before_its_rounded_vat_is_a_euro_off():
    marks = {"annual_usage": 900, "invoice_cluster": "Pumpen", "grid_operator": "9900000000004"}
    pumps = [account(n, "small", **marks) for n in range(1, 153)]
    buyer = {"leitweg_id": LEITWEG, "collective": "invoice_cluster"}
    issued = german(*pumps, buyer=buyer).bill(1)
    assert [(each.format, len(each.items)) for each in issued] == [
        ("xrechnung", 150),
        ("xrechnung", 2),
    ]


def test_what_cannot_arrive_or_add_up_is_refused_at_loading():
    with pytest.raises(ValidationError, match="check digits"):
        Buyer(**BUYER, leitweg_id=LEITWEG.replace("-06", "-07"))
    with pytest.raises(ValidationError, match="Peppol does not carry seef"):
        Buyer(**BUYER, channels=["peppol"], e_invoice_format="seef")
    with pytest.raises(ValidationError, match="add up to 90"):
        FuelMix(**MIX | {"shares_pct": {"Wind": 90}})
    with pytest.raises(Exception, match="not one of this country's"):
        reading.read(reading.examples()["utrecht-lot-2"].replace('"seef"', '"xrechnung"'))


def test_a_german_invoice_states_what_enwg_40_and_42_ask():
    text = text_of(write_pdf(specimens()["interim"]))
    for shown in [
        "Fällig am",
        "26.12.2026",
        "+49 621 0000000",
        "Registergericht Amtsgericht Mannheim",
        "Raamovereenkomst (außerhalb der Grundversorgung)",
        "Der Vertrag endet am 31.12.2028",
        "Messstellenbetreiber und Codenummer Beispiel Netz GmbH, 9900000000011",
        "Codenummer des Netzbetreibers 9900000000004",
        "Juni 2026 114.180 kWh",
        "Juni 2025 118.800 kWh",
        "Klärwerke 1.900.000 kWh",
        "Schlichtungsstelle Energie",
        "Bundesnetzagentur",
        "Stromkennzeichnung 2025",
        "Kohle 12,5 %",
        "290 g/kWh",
    ]:
        assert shown in text


def test_before_its_notice_a_german_invoice_names_that_and_gives_two_weeks_to_pay():
    [invoice] = german(january(), payment_term="7 days").bill(1)
    assert (invoice.issued_on, invoice.due_on) == (date(2026, 2, 5), date(2026, 2, 19))
    text = text_of(write_pdf(invoice))
    assert "Spätestens am 30.09.2026 zum 31.12.2027" in text
    assert "kein Verbrauch" in text


def test_working_days_are_compared_with_the_two_weeks_from_the_day_of_issue():
    context = german(january(), payment_term="10 working days").context(1)
    friday, saturday = (replace(context, today=date(2026, 2, day)) for day in (6, 7))
    assert [payment_term("gas", day) for day in (friday, saturday)] == [
        "10 working days",
        "14 days",
    ]


def test_a_dutch_invoice_states_what_the_energieregeling_asks():
    invoice = specimens()["yearly"]
    text = text_of(write_pdf(invoice))
    for shown in [
        "04-02-2027",
        "Tariefnaam Raamovereenkomst",
        "Prijzen staan vast t/m 31-12-2026",
        "Verbruiksafhankelijke leveringskosten € 1.056,29",
        "geschillen.example.org",
        "over te stappen",
        "Stroometiket 2025",
    ]:
        assert shown in text
    assert etree.fromstring(write_ubl(invoice)).findtext("{*}DueDate") == "2027-02-04"
    assert specimens()["deposit"].disclosures is None


GREEN = MIX | {"shares_pct": {"Erneuerbare Energien mit Herkunftsnachweis": 100}}
NATIONAL = STATED["fuel_mix"][1]


@pytest.mark.parametrize(
    ("change", "marks", "owner", "named"),
    [
        ({"seller": {"register_court": None}}, {}, "billing", "billing.seller.register_court"),
        ({"seller": {"phone": None}}, {}, "billing", "billing.seller.phone"),
        ({"meter_operator": None}, {}, "billing", "billing.meter_operator"),
        ({"meter_operator": "Netz AG"}, {}, "billing", "13 digits to 'Netz AG'"),
        ({}, {"meter_operator": "Zähler KG"}, "customer", "13 digits to 'Zähler KG'"),
        ({}, {"grid_operator": None}, "customer", "grid operator's code"),
        ({"peer_groups": STATED["peer_groups"][1:]}, {}, "billing", "billing.peer_groups"),
        ({"fuel_mix": [MIX]}, {}, "billing", "(year = 2025, national = true)"),
        ({"fuel_mix": [NATIONAL]}, {}, "billing", "(year = 2025)"),
        ({"fuel_mix": [GREEN, NATIONAL]}, {}, "billing", "origins_pct"),
    ],
)
def test_a_german_invoice_that_cannot_state_what_the_law_asks_is_held(change, marks, owner, named):
    books = german(january(**marks), **change)
    assert books.bill(1) == []
    [hold] = books.holds
    assert hold.owner == owner and named in hold.reason


def test_a_dutch_invoice_needs_its_dispute_body_and_from_may_last_years_fuel_mix():
    site = january(1)
    bare = Books(site, seller=SELLER | {"dispute_body": None}, fuel_mix=[])
    assert bare.bill(1) == []
    assert bare.holds[0].reason.endswith("dispute_body, billing.fuel_mix (year = 2024)")

    books = Books(site, fuel_mix=[MIX | {"year": 2024}])
    assert len(books.bill(1)) == 1 and not list(disclosures.warnings(books.context(1)))
    [warning] = disclosures.warnings(books.context(2))
    assert "2026-05-01" in warning and "year = 2025" in warning
    for month in 2, 3, 4:
        use(site, month, 1000)
    assert len(books.bill(3)) == 2
    assert books.bill(4) == [] and "year = 2025" in books.holds[0].reason


@pytest.mark.parametrize(("charges_vat", "vat"), [(True, "-6.30"), (False, "6.30")])
def test_sold_power_bears_vat_only_if_the_buyer_charges_it_and_netted_power_always(
    charges_vat, vat
):
    def fed(kwh, detail):
        line = {"code": "feed-in", "unit": "kWh", "unit_price_eur": "-0.1", "detail": detail}
        return line | {"quantity": kwh, "amount_eur": D(-kwh) / 10}

    site = account(1)
    use(site, 1, 1000, extra=[fed(700, "saldering"), fed(600, "jaaroverschot")])
    [invoice] = Books(site, buyer={"feed_in_vat": charges_vat}).bill(1)
    [item] = invoice.items
    supply = [line for line in item.charges if line.group == "supply"]
    assert sum(line.amount * (line.vat_pct or 0) / 100 for line in supply) == D(vat)
    said = " ".join(" ".join(item.notes).split())
    assert ("Factuur uitgereikt door afnemer" in said) == charges_vat
    assert ("€ 60,00 plus 21% btw, ofwel € 12,60" in said) == charges_vat
    site.billed = {}
    nameless = Books(site, buyer={"feed_in_vat": charges_vat, "vat_id": None})
    assert (not nameless.bill(1)) == ("noord.vat_id" in str(nameless.holds)) == charges_vat
