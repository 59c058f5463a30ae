"""Serving the page."""

import asyncio
import socket
import sys
import webbrowser
from collections.abc import Callable
from contextlib import suppress

import uvicorn

from longplan.web.app import create_app
from longplan.web.guard import Guard, is_loopback
from longplan.web.limits import MAX_UPLOAD_BYTES
from planner.errors import InputError


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (")[0]
        raise InputError(
            f"The page cannot be served at {host}, port {port}: {reason}. Check the address, or choose "
            "another port; --port 0 takes any that is free.",
            "port",
        ) from None


def _check_no_event_loop() -> None:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return
    raise InputError("The page cannot be served from a notebook. In a terminal, run: longplan serve")


def host_page(host: str, port: int, *, browser: bool, ready: Callable[[str], object]) -> None:
    """Serve until Ctrl-C, which is the ordinary way to end."""
    _check_no_event_loop()
    with _listen(host, port) as listener:
        address, port = listener.getsockname()[:2]
        private = is_loopback(address)
        if not private:
            print("Anyone who can reach this machine can use the page: it has no password.", file=sys.stderr)
        config = uvicorn.Config(
            Guard(create_app(), private),
            log_level="warning",
            ws_max_size=MAX_UPLOAD_BYTES,
            timeout_graceful_shutdown=2,
        )
        url = f"http://[{address}]:{port}/" if ":" in address else f"http://{address}:{port}/"
        with suppress(KeyboardInterrupt):
            ready(url)
            if browser:
                webbrowser.open(url)
            uvicorn.Server(config).run([listener])
