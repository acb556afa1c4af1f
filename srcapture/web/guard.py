"""Admits whoever has the token or, where none is set, the users of the Unix socket. It never admits another site."""

from __future__ import annotations

import hmac
import ipaddress
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from flask import Flask, Response, abort, jsonify, request

from srcapture.config.schema import WebTable
from srcapture.remote.protocol import refusal
from srcapture.web.local_user import check_local_user

_OPEN = ("page", "static", "login")  # they tell nothing about the camera or its shots
_LONGEST_JSON = 64_000
_COOKIE_SECONDS = 365 * 86_400
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def guard(app: Flask, table: WebTable, unix_socket: Path) -> None:
    token = table.token
    # Browsers send a cookie to all ports of a host, so it is not the token itself.
    cookie, key = f"srcam-{table.port}", hmac.new((token or "").encode(), b"srcam page", "sha256").hexdigest()

    @app.before_request
    def check() -> None:
        if not token and not _names_this_machine(request.host):
            raise refusal("forbidden", "Without a token, the page answers only as localhost or 127.0.0.1.")
        if request.endpoint != "page" and not _is_from_this_site():
            raise refusal("forbidden", "A page of another site may not use the camera.")
        if not token and request.endpoint not in _OPEN:
            client = request.environ["REMOTE_ADDR"], int(request.environ["REMOTE_PORT"])
            check_local_user(client, (table.address, table.port), unix_socket)
        if token and request.endpoint not in _OPEN:
            kind, _, given = request.headers.get("Authorization", "").partition(" ")
            if not ((kind.lower() == "bearer" and _same(given, token)) or _same(request.cookies.get(cookie), key)):
                raise refusal("token", "This needs the token from [web] in the configuration.")
        # No form can send that, and another site's script must ask first.
        if request.method == "POST" and request.mimetype != "application/json":
            raise refusal("syntax", "Send a JSON object, with Content-Type: application/json.")
        if request.method == "POST" and (request.content_length or 0) > _LONGEST_JSON:
            abort(413)

    @app.post("/api/login")
    def login() -> Response:
        body = request.get_json(silent=True)
        if token and not (isinstance(body, dict) and _same(body.get("token"), token)):
            raise refusal("token", "That is not the token.")
        response = jsonify({})
        response.set_cookie(cookie, key, _COOKIE_SECONDS, httponly=True, samesite="Strict")
        return response

    @app.after_request
    def mark(response: Response) -> Response:
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response


def _names_this_machine(host: str) -> bool:
    """Another site can point its own name at this machine, and would then pass for the same site."""
    with suppress(ValueError):
        return (name := urlsplit(f"//{host}").hostname or "") == "localhost" or ipaddress.ip_address(name).is_loopback
    return False


def _is_from_this_site() -> bool:
    if site := request.headers.get("Sec-Fetch-Site"):
        return site in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is None or origin.partition("://")[2].lower() == request.host.lower()


def _same(given: object, secret: str) -> bool:
    return isinstance(given, str) and given.isascii() and hmac.compare_digest(given, secret)
