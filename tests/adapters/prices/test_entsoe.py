"""A44, with the faults that other readers of it have had."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest

from adapters.files import Source, Unreadable
from adapters.prices.content import NoPrices
from adapters.prices.entsoe import ZONE_CODES, read


def series(points, *, zone="NL", curve="A03", step="PT60M", day="2025-03-04", hours=4, **more):
    tags = {
        "in_Domain.mRID": ZONE_CODES[zone],
        "contract_MarketAgreement.type": more.get("contract"),
        "classificationSequence_AttributeInstanceComponent.position": more.get("sequence"),
        "currency_Unit.name": more.get("currency", "EUR"),
        "price_Measure_Unit.name": "MWH",
        "curveType": curve,
    }
    end = more.get("end", f"{day}T{hours:02}:00Z")
    return (
        "<TimeSeries>"
        + "".join(f"<{tag}>{text}</{tag}>" for tag, text in tags.items() if text)
        + f"<Period><timeInterval><start>{day}T00:00Z</start><end>{end}</end></timeInterval>"
        + f"<resolution>{step}</resolution>"
        + "".join(
            f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
            for position, price in points.items()
        )
        + "</Period></TimeSeries>"
    )


def document(*parts):
    return (
        "<Publication_MarketDocument "
        'xmlns="urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3">'
        f"<type>A44</type>{''.join(parts)}</Publication_MarketDocument>"
    )


def prices(*parts):
    return read(Source("reply", document(*parts).encode()))


def test_curve_a03_repeats_a_price_up_to_the_end_of_its_period():
    assert prices(series({3: 7, 1: 5})).series[0].values == [5, 5, 7, 7]


def test_curve_a01_leaves_a_hole_unknown():
    assert prices(series({1: 5, 3: 7}, curve="A01")).series[0].values == [5, None, 7, None]


def test_zero_and_negative_are_prices_and_are_repeated_too():
    values = prices(series({1: 9, 2: 0, 4: "-0.01"})).series[0].values
    assert values == [9, 0, 0, Decimal("-0.01")]


def test_hourly_prices_sent_as_every_fourth_quarter_fill_their_hours():
    [found] = prices(series({1: 5, 5: 7}, step="PT15M", hours=2)).series
    assert (found.resolution_minutes, found.values) == (15, [5] * 4 + [7] * 4)


def test_nothing_is_filled_between_periods():
    found = prices(series({1: 7}, day="2025-03-05"), series({1: 5})).series
    assert [(one.start, one.values) for one in found] == [
        (datetime(2025, 3, 4, tzinfo=UTC), [5] * 4),
        (datetime(2025, 3, 5, tzinfo=UTC), [7] * 4),
    ]


def test_germanys_second_auction_is_left_out_also_when_it_comes_first():
    german = {"zone": "DE-LU", "step": "PT15M", "day": "2025-10-29", "hours": 1}
    second, first = (
        series({1: 62.74}, sequence=2, **german),
        series({1: 62.1}, sequence=1, **german),
    )
    assert prices(second, first).series[0].values == [Decimal("62.1")] * 4
    with pytest.raises(NoPrices, match="sequence 2"):
        prices(second)


def test_before_the_switch_an_unnumbered_german_quarter_hour_series_is_the_second_auction():
    [found] = prices(
        series({1: 9}, zone="DE-LU", step="PT15M"), series({1: 5}, zone="DE-LU")
    ).series
    assert found.values == [5] * 4


def test_intraday_prices_are_left_out():
    [found] = prices(series({1: 9}, contract="A07"), series({1: 5}, contract="A01")).series
    assert found.values == [5] * 4


def test_identical_series_merge_and_contradicting_prices_become_unknown():
    assert not prices(series({1: 5}), series({1: "5.00"})).problems
    found = prices(series({1: 5}), series({1: 5, 4: 6}), series({1: 5}))
    assert found.series[0].values == [5, 5, 5, None]
    assert "two different prices" in found.problems[0].message


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        (document(series({2: 5})), "position 1 is missing"),
        (document(series({1: 5, 5: 6})), "not within 1 to 4"),
        (document(series({1: 5, 0: 6})), "not within 1 to 4"),
        (document(series({1: "NaN"})), "'NaN' is not a price"),
        (document(series({1: "1,5"})), "'1,5' is not a price"),
        (document(series({1: "1e999999"})), "is not a price"),
        (document(series({1: ""})), "lacks its position or its price"),
        (document(series({1: 5}, currency="PLN")), "not in EUR/MWH"),
        (document(series({1: 5}, curve="A02")), "neither A01 nor A03"),
        (document(series({1: 5}, step="PT15M", end="2190-01-01T00:00Z")), "at most 2,000,000"),
        (document(series({1: 5})).replace("A44", "A25"), "prices are type A44"),
        (document(series({1: 5}))[:-40], "not well-formed"),
        ('<!DOCTYPE a [<!ENTITY b "5">]>' + document(series({1: "&b;"})), "entities"),
        (document("<a>" * 5000 + "</a>" * 5000), "nests deeper than the limit of 256"),
    ],
    ids=lambda value: value[:30] if len(value) < 50 else "",
)
def test_a_bad_document_is_refused_with_its_cause(xml, cause):
    with pytest.raises(Unreadable, match=cause):
        read(Source("reply", xml.encode()))
