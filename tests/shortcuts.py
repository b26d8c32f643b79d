"""Set-up that a gateway pays once, and that hundreds of tests would each pay again."""

import hmac
import secrets
from base64 import b64encode
from hashlib import pbkdf2_hmac, sha256

from fastapi import FastAPI

from gateway.runtime.openapi import Api


def share_routes():
    """FastAPI compiles a router for each app anew. The features' routers are the same in all."""
    included = {}

    def include_router(app, router):
        if id(router) in included:
            app.router.routes.append(included[id(router)])
            return
        FastAPI.include_router(app, router)
        if router.tags != ["system"]:  # that one is made for its own host
            included[id(router)] = app.router.routes[-1]

    Api.include_router = include_router


async def cheapen_password(admin, password):
    """SCRAM with one round. For each connection, asyncpg works the usual 4,096 out in Python."""
    salt = secrets.token_bytes(16)
    salted = pbkdf2_hmac("sha256", password.encode(), salt, 1)
    client, server = (hmac.digest(salted, key, "sha256") for key in (b"Client Key", b"Server Key"))
    parts = (b64encode(part).decode() for part in (salt, sha256(client).digest(), server))
    verifier = "SCRAM-SHA-256$1:{}${}:{}".format(*parts)
    await admin.execute(f"ALTER ROLE CURRENT_USER PASSWORD '{verifier}'")
