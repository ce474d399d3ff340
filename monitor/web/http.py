"""The HTTP server: its socket, its certificate and its life."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from fastapi import FastAPI

from monitor.plant.model import Plant


def bind(plant: Plant, port: int) -> socket.socket:
    host = plant.settings.http.host
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (")[0]
        text = f"cannot listen on {host}:{port}: {reason}. Choose another `http.port` or `host`."
        raise plant.error(("http", "port"), text) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def tls_context(plant: Plant, context: ssl.SSLContext | None = None) -> ssl.SSLContext | None:
    """With the certificate of `http.tls`, which is loaded into `context` if that is given."""
    if (tls := plant.settings.http.tls) is None:
        return None
    files = {name: plant.path.parent / getattr(tls, name) for name in ("certificate", "key")}
    for name, path in files.items():
        try:
            path.open("rb").close()
        except OSError as error:
            text = f"cannot read {path}: {error.strerror}"
            raise plant.error(("http", "tls", name), text) from None
    context = context or ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # With no password, OpenSSL would ask the terminal for that of an encrypted key.
        context.load_cert_chain(files["certificate"], files["key"], password="")
    except ssl.SSLError:
        text = "these are not a PEM certificate and its own unencrypted key"
        raise plant.error(("http", "tls"), text) from None
    return context


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # they belong to the command


@asynccontextmanager
async def serving(
    app: FastAPI, listener: socket.socket, tls: ssl.SSLContext | None = None
) -> AsyncIterator[None]:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=1,
    )
    config.load()
    config.ssl = tls
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await task
