from collections import Counter
from functools import partial
from time import monotonic

from fastapi import HTTPException, Request
from pydantic import Field

from contracts.phrases import Phrase
from contracts.settings import Settings
from gateway.customers.access import keys, revocations
from gateway.customers.access.guards import SignInBeforeBody, staff_if_public
from gateway.customers.access.principal import Authenticator, Principal
from gateway.customers.endings import ClosingStep, MergeStep
from gateway.runtime.host import Host
from gateway.runtime.web import MetricsGuard, WebSetup


class ApiSettings(Settings):
    prefix = "MARKTPOORT_API_"

    requests_per_second: int = Field(1000, ge=1, description="For each key, in each process")


class _RateLimit:
    def __init__(self, per_second: int) -> None:
        self._per_second = per_second
        self._second = 0
        self._seen: Counter[str] = Counter()

    def count(self, caller: str) -> None:
        if (second := int(monotonic())) != self._second:
            self._second = second
            self._seen.clear()
        self._seen[caller] += 1
        if self._seen[caller] > self._per_second:
            detail = Phrase("a key may make {count} requests a second", count=self._per_second)
            raise HTTPException(429, detail, {"Retry-After": "1"})


def install(host: Host) -> None:
    limit = _RateLimit(ApiSettings.load(host.env).requests_per_second)

    async def by_key(request: Request) -> Principal | None:
        scheme, _, key = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            return None
        limit.count(key)
        return await keys.holder(host.db.pool, key.strip())

    host.add(
        Authenticator(by_key),
        WebSetup(lambda app: app.add_middleware(SignInBeforeBody)),
        MetricsGuard(partial(staff_if_public, host.settings)),
        revocations.Revoker("key", keys.revoke_again),
        revocations.STORED,
        MergeStep(keys.merge, "api_keys"),
        ClosingStep(keys.close),
    )
