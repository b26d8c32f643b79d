"""How an invoice speaks: its labels, numbers and dates, in Dutch and in German."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from contracts.calendars import split_term
from contracts.identifiers import Country
from contracts.invoices import Invoice
from contracts.notation import with_decimal_comma, written

_WORDS = {
    "kind.advance": ("Voorschotfactuur", "Abschlagsrechnung"),
    "kind.monthly": ("Maandfactuur", "Monatsrechnung"),
    "kind.interim": ("Tussentijdse factuur", "Abschlagsrechnung"),
    "kind.yearly": ("Jaarafrekening", "Jahresrechnung"),
    "kind.final": ("Eindafrekening", "Schlussrechnung"),
    "kind.tax": ("Jaarafrekening energiebelasting", "Jahresabrechnung Steuern und Umlagen"),
    "kind.adjustment": ("Verrekening", "Sonderabrechnung"),
    "kind.deposit": ("Zekerheidstelling", "Sicherheitsleistung"),
    "kind.refund": ("Terugbetaling zekerheidstelling", "Rückzahlung der Sicherheitsleistung"),
    "kind.correction": ("Correctiefactuur", "Rechnungskorrektur"),
    "kind.cancellation": ("Creditnota", "Stornorechnung"),
    "collective": ("Verzamelfactuur", "Sammelrechnung"),
    "credit": ("Creditnota", "Guthaben"),
    "draft": ("CONCEPT", "ENTWURF"),
    "electricity": ("Elektriciteit", "Strom"),
    "gas": ("Gas", "Erdgas"),
    "heat": ("Warmte", "Wärme"),
    "group.supply": ("Leveringskosten", "Energielieferung"),
    "group.green": ("Verduurzaming", "Ökostrom und Kompensation"),
    "group.grid": ("Netwerkkosten", "Netznutzung und Messung"),
    "group.tax": ("Energiebelasting", "Steuern und Umlagen"),
    "group.other": ("Overige posten", "Sonstiges"),
    "offset": ("Verrekende voorschotten", "Abzüglich Abschläge"),
    "offset.line": ("Verrekend: factuur {}", "Abzüglich Rechnung {}"),
    "offset.tax": ("Waarvan energiebelasting", "Davon Steuern und Umlagen"),
    "number": ("Factuurnummer", "Rechnungsnummer"),
    "date": ("Factuurdatum", "Rechnungsdatum"),
    "kind": ("Soort", "Art"),
    "customer": ("Klantnummer", "Kundennummer"),
    "agreement": ("Overeenkomst", "Vertrag"),
    "reference": ("Uw referentie", "Ihre Referenz"),
    "period": ("Periode", "Zeitraum"),
    "period.advance": ("Voorschotperiode", "Abschlagszeitraum"),
    "period.supply": ("Leveringsperiode", "Lieferzeitraum"),
    "first_day": ("Van", "Von"),
    "last_day": ("Tot en met", "Bis"),
    "through": ("t/m", "bis"),
    "connection": ("EAN-code", "MaLo-ID"),
    "heat_connection": ("Aansluitnummer", "Anschlussnummer"),
    "connections": ("Aansluitingen", "Abnahmestellen"),
    "site": ("Aansluiting", "Abnahmestelle"),
    "product": ("Product", "Sparte"),
    "name": ("Tenaamstelling", "Name"),
    "description": ("Omschrijving", "Bezeichnung"),
    "address": ("Aansluitadres", "Anschrift"),
    "invoice_category": ("Facturatiecategorie", "Rechnungskategorie"),
    "invoice_cluster": ("Facturatiecluster", "Rechnungsgruppe"),
    "tax_cluster": ("Energiebelastingcluster", "Steuergruppe"),
    "cost_centre": ("Kostenplaats", "Kostenstelle"),
    "invoice_reference": ("Referentiecode", "Referenz"),
    "usage": ("Verbruik", "Verbrauch"),
    "usage.single": ("Enkel tarief", "Eintarif"),
    "usage.normal": ("Hoogtarief", "Hochtarif"),
    "usage.off-peak": ("Laagtarief", "Niedertarif"),
    "usage.chart": ("Verbruik per maand, in {}", "Verbrauch je Monat, in {}"),
    "feed_in": ("Teruglevering", "Einspeisung"),
    "peak": ("Hoogste vermogen", "Höchstleistung"),
    "origin": ("Herkomst gegevens", "Herkunft der Daten"),
    "origin.measured": ("Werkelijk", "Gemessen"),
    "origin.remote": ("Op afstand uitgelezen", "Fernausgelesen"),
    "origin.customer": ("Door de klant opgegeven", "Kundenablesung"),
    "origin.estimated": ("Geschat", "Geschätzt"),
    "readings": ("Meterstanden", "Zählerstände"),
    "meter": ("Meter", "Zähler"),
    "counter": ("Telwerk", "Zählwerk"),
    "reading.first": ("Beginstand", "Anfangsstand"),
    "reading.last": ("Eindstand", "Endstand"),
    "summary": ("Overzicht", "Übersicht"),
    "details": ("Specificatie", "Einzelaufstellung"),
    "lines": ("Factuurregels", "Positionen"),
    "line": ("Omschrijving", "Position"),
    "group": ("Rubriek", "Gruppe"),
    "quantity": ("Hoeveelheid", "Menge"),
    "unit": ("Eenheid", "Einheit"),
    "price": ("Tarief", "Preis"),
    "amount": ("Bedrag", "Betrag"),
    "subtotal": ("Subtotaal", "Zwischensumme"),
    "net": ("Totaal exclusief btw", "Nettobetrag"),
    "net.short": ("Excl. btw", "Netto"),
    "vat": ("Btw", "Umsatzsteuer"),
    "vat.short": ("Btw", "USt."),
    "vat.over": ("Btw {}% over {}", "Umsatzsteuer {} % auf {}"),
    "vat.outside": ("Niet belast met btw", "Nicht steuerbar"),
    "total": ("Totaalbedrag", "Gesamtbetrag"),
    "due": ("Te betalen", "Zu zahlen"),
    "owed": ("Te ontvangen", "Ihr Guthaben"),
    "pay": (
        "Wij verzoeken u het bedrag binnen {term} na ontvangst over te maken op {iban}, "
        "onder vermelding van {number}.",
        "Bitte überweisen Sie den Betrag innerhalb von {term} nach Rechnungseingang auf das "
        "Konto {iban} und geben Sie dabei {number} an.",
    ),
    "pay.credit": (
        "Wij maken dit bedrag aan u over. U hoeft niets te doen.",
        "Wir überweisen Ihnen diesen Betrag. Sie brauchen nichts zu veranlassen.",
    ),
    "pay.cancelled": (
        "Heeft u de factuur al betaald, dan maken wij dit bedrag aan u over.",
        "Falls Sie die Rechnung bereits bezahlt haben, überweisen wir Ihnen diesen Betrag.",
    ),
    "pay.nothing": ("U hoeft niets te betalen.", "Es ist keine Zahlung fällig."),
    "corrects.correction": (
        "Dit is een correctie op factuur {}. De gewijzigde regels zijn teruggenomen en opnieuw "
        "berekend; het bedrag is het verschil.",
        "Dies ist eine Korrektur der Rechnung {}. Die geänderten Positionen sind zurückgenommen "
        "und neu berechnet; der Betrag ist die Differenz.",
    ),
    "corrects.cancellation": (
        "Hiermee crediteren wij wat hieronder staat van factuur {}.",
        "Hiermit stornieren wir die folgenden Positionen der Rechnung {}.",
    ),
    "corrects": (
        "Deze factuur volgt op factuur {} en past die aan.",
        "Diese Rechnung tritt an die Stelle der Rechnung {}.",
    ),
    "attached": (
        "Alle regels per aansluiting staan in de digitale specificatie (xlsx, csv en xml).",
        "Alle Positionen je Abnahmestelle stehen in der Einzelaufstellung (xlsx, csv und xml).",
    ),
    "dear": ("Geachte heer, mevrouw,", "Sehr geehrte Damen und Herren,"),
    "regards": ("Met vriendelijke groet,", "Mit freundlichen Grüßen"),
    "legal_id": ("KvK", "Handelsregister"),
    "vat_id": ("Btw-nummer", "USt-IdNr."),
    "page": ("Pagina", "Seite"),
    "of": ("van", "von"),
    "term.day": ("dagen", "Tagen"),
    "term.working day": ("werkdagen", "Werktagen"),
    "term.week": ("weken", "Wochen"),
    "term.month": ("maand(en)", "Monat(en)"),
    "unit.m3": ("m³", "m³"),
    "unit.m3/h": ("m³/h", "m³/h"),
    "unit.day": ("dag", "Tag"),
    "unit.days": ("dagen", "Tage"),
    "unit.month": ("maand", "Monat"),
    "unit.months": ("maanden", "Monate"),
    "unit.piece": ("stuk", "Stück"),
    "unit.pieces": ("stuks", "Stück"),
    "months": (
        "januari februari maart april mei juni juli augustus september oktober november december",
        "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    ),
    "months.short": (
        "jan feb mrt apr mei jun jul aug sep okt nov dec",
        "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
    ),
}


def last_day(until: date) -> date:
    return until - timedelta(days=1)


def plain(value: Decimal) -> str:
    """Without exponent or trailing zeros, as XML wants it."""
    return f"{value.normalize() + 0:f}"


def number(value: Decimal, decimals: int = 0) -> str:
    """1.234,5 in both languages: at least `decimals` decimals, and none of its own dropped."""
    shown = max(decimals, len(plain(value).partition(".")[2]))
    return with_decimal_comma(f"{value:,.{shown}f}").replace("-", "−")


@dataclass(frozen=True)
class Words:
    country: Country

    def __getitem__(self, key: str) -> str:
        return self.pick(*_WORDS[key])

    def pick(self, dutch: str, german: str) -> str:
        return dutch if self.country == "NL" else german

    def money(self, amount: Decimal, decimals: int = 2) -> str:
        return self.pick("€\xa0{}", "{}\xa0€").format(number(amount, decimals))

    def day(self, day: date) -> str:
        return written(day, "nl" if self.country == "NL" else "de")

    def month(self, day: date) -> str:
        return f"{self['months'].split()[day.month - 1]} {day.year}"

    def span(self, start: date, until: date) -> str:
        return f"{self.day(start)} {self['through']} {self.day(last_day(until))}"

    def unit(self, unit: str, quantity: Decimal = Decimal(1)) -> str:
        keys = [f"unit.{unit}s"] * (abs(quantity) != 1) + [f"unit.{unit}"]
        return next((self[key] for key in keys if key in _WORDS), unit)

    def title(self, invoice: Invoice) -> str:
        if invoice.kind == "correction" and invoice.is_credit and self.country == "NL":
            return self["credit"]
        return self[f"kind.{invoice.kind}"]

    def payment(self, invoice: Invoice) -> str:
        if invoice.kind == "cancellation" and invoice.is_credit:
            return self["pay.cancelled"]
        if invoice.total <= 0:
            return self["pay.credit" if invoice.is_credit else "pay.nothing"]
        count, unit = split_term(invoice.payment_term)
        return self["pay"].format(
            term=f"{count} {self[f'term.{unit}']}",
            iban=spaced(invoice.seller.iban),
            number=invoice.number or self["draft"],
        )

    def link(self, invoice: Invoice) -> str | None:
        """How the invoice relates to an earlier one."""
        if not invoice.corrects:
            return None
        key = f"corrects.{invoice.kind}"
        return self[key if key in _WORDS else "corrects"].format(invoice.corrects)


def spaced(iban: str) -> str:
    return "\xa0".join(iban[start : start + 4] for start in range(0, len(iban), 4))
