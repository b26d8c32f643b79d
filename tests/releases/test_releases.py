"""Every release that was recorded here binds the present code."""

import gzip
import json

import pytest

from gateway.operations.retention.chain import Chain
from gateway.operations.retention.verifying import verify
from gateway.standalone.scratch import scratch_database
from tests.releases import surface

RELEASES = sorted(file.parent.name for file in surface.HERE.glob("*/surface.json"))


@pytest.mark.parametrize("release", RELEASES)
async def test_its_data_migrates_and_nothing_that_it_offered_is_gone(release, postgres_server):
    folder = surface.HERE / release
    promised = json.loads((folder / "surface.json").read_text())
    read = json.loads(gzip.decompress((folder / "answers.json.gz").read_bytes()))
    assert surface.lost(promised["migrations"], surface.migrations()) == []
    assert set(promised["commands"]) - set(surface.commands()) == set()
    async with (
        scratch_database(postgres_server) as url,
        surface.restored(url, folder / "database.dump", read["api_key"]) as (host, openapi, client),
    ):
        assert set(promised["routes"]) - set(surface.routes(openapi)) == set()
        for address, answer in read["answers"].items():
            now = surface.content(await client.get(address))
            if address == "/v1/rates":  # Each release ships its own; the examples were added.
                answer, now = ([r for r in a if r["status"] == "example"] for a in (answer, now))
                assert answer
                for rate in answer:
                    rate.pop("netting", None)  # of 0.1.0. The law decides it; see the changelog
            assert surface.lost(answer, now, address) == []
        trail = await verify(host.db, Chain.of(host))
        assert trail.sealed and not trail.problems


def test_an_answer_may_say_more_and_nothing_else():
    old = {"items": [{"total": "1.00", "note": None}]}
    assert surface.lost(old, {"items": [{"total": "1.00", "note": None, "vat": "0"}]}) == []
    for items in ([], [{"total": "1.00"}], [{"total": "1.0", "note": None}]):
        assert len(surface.lost(old, {"items": items})) == 1
