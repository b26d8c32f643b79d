"""Addresses that others choose may not lead the gateway into a private network."""

import asyncio
import socket
import ssl
from collections.abc import Awaitable, Callable, Sequence
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Annotated

import httpx
from pydantic import BeforeValidator, Field, IPvAnyNetwork

from adapters.http import ConnectionPool, default_tls
from contracts.phrases import Phrase
from contracts.settings import Settings

Resolver = Callable[[str], Awaitable[Sequence[str]]]
_NAT64_PREFIX = bytes.fromhex("0064ff9b0000000000000000")
_parsed = lru_cache(1000)(ip_address)


class AddressRefused(ValueError):
    pass


class NetworkSettings(Settings):
    private_networks: Annotated[
        list[IPvAnyNetwork], BeforeValidator(lambda text: text.replace(",", " ").split())
    ] = Field([], description="Networks that webhooks and portals may be in, such as 10.1.0.0/16")


async def resolve(host: str) -> list[str]:
    found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return [str(address[4][0]) for address in found]


class AddressPolicy:
    def __init__(self, settings: NetworkSettings, resolver: Resolver = resolve) -> None:
        self._allowed = settings.private_networks
        self._resolve = resolver

    async def check(self, url: httpx.URL) -> list[str]:
        """The IP addresses to connect to. Raises `OSError` if the name does not resolve."""
        if url.scheme not in ("http", "https") or not url.host or url.userinfo:
            raise AddressRefused(
                Phrase("an address is https://host/path, with no user name or password")
            )
        try:
            addresses = [_parsed(url.host)]
        except ValueError:
            addresses = [_parsed(text) for text in await self._resolve(url.raw_host.decode())]
        for address in map(_unwrapped, addresses):
            if any(address in network for network in self._allowed):
                continue
            if not address.is_global or address.is_multicast:
                raise AddressRefused(
                    Phrase(
                        "{host} is in a private network; MARKTPOORT_PRIVATE_NETWORKS can allow it",
                        host=url.host,
                    )
                )
            if url.scheme != "https":
                raise AddressRefused(
                    Phrase("{host} is on the internet, so it takes https", host=url.host)
                )
        return [str(address) for address in addresses]

    async def accept(self, text: str) -> None:
        """Check an address when it is entered. It need not resolve yet."""
        try:
            await self.check(httpx.URL(text))
        except (httpx.InvalidURL, UnicodeError) as error:
            raise AddressRefused(str(error)) from None
        except OSError:
            return


def _unwrapped(address: IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    if isinstance(address, IPv4Address):
        return address
    if address.packed.startswith(_NAT64_PREFIX):
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address


class CheckedTransport(ConnectionPool):
    """Connects to the very address that was checked, so a second DNS answer changes nothing."""

    def __init__(self, policy: AddressPolicy, tls: ssl.SSLContext | None = None) -> None:
        super().__init__(tls or default_tls())
        self._policy = policy

    async def addresses_of(self, url: httpx.URL) -> Sequence[str]:
        try:
            return await self._policy.check(url)
        except (OSError, UnicodeError, AddressRefused) as error:
            raise httpx.ConnectError(str(error)) from None
