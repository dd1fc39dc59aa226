"""What a request must show before the app sees it, and what every response carries."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_MEGABYTES = 50
MAX_BYTES = MAX_MEGABYTES * 10**6
_HTTP_PORT = 80  # which browsers leave out of Host
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "SAMEORIGIN",
}


class Guard:
    """Lets through only requests to this machine, from the app's own page, with the token.

    The token is in every address, since a cookie would also go to every other port of this host.
    """

    def __init__(self, app: ASGIApp, host: str, port: int, token: str) -> None:
        self.app, self.token = app, token.encode()
        names = (host, "localhost")
        self.hosts = {f"{name}:{port}" for name in names} | {*names * (port == _HTTP_PORT)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(Request(scope))
        await (refusal or self.app)(scope, receive, send_guarded)

    def _refusal(self, request: Request) -> PlainTextResponse | None:
        headers = request.headers
        host = headers.get("host", "").lower()
        if host not in self.hosts:
            return PlainTextResponse("This app answers only to this computer's own address.", 403)
        if any(origin != f"http://{host}" for origin in headers.getlist("origin")):
            return PlainTextResponse("This app answers only to its own page.", 403)
        if not secrets.compare_digest(request.query_params.get("token", "").encode(), self.token):
            return PlainTextResponse(
                "Open the whole address that `cdtorch app` printed. It is new at every start.", 403
            )
        # The server holds a body to its stated length, so that length is all there is to check.
        if "transfer-encoding" in headers:
            return PlainTextResponse("A request must state its length.", 411)
        if int(headers.get("content-length", 0)) > MAX_BYTES:
            return PlainTextResponse(f"The limit for a file is {MAX_MEGABYTES} MB.", 413)
        return None
