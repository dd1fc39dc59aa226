"""Listen on this machine alone, until told to stop."""

import secrets
import signal
import socket
import threading
import warnings
from collections.abc import Callable
from importlib.util import find_spec

from cdtorch.errors import CdtorchWarning, InputError, missing_extra

LOOPBACK = "127.0.0.1"
_TOKEN_BYTES = 32
_GRACE_SECONDS = 2  # for requests that are under way when it stops


def serve(port: int = 0, announce: Callable[[str], object] = print) -> None:
    """Serve the app until the process is interrupted.

    Args:
        port: 0 picks a free one.
        announce: Called with the page's address, token included, once the app listens.
    """
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise missing_extra("The app", "app")
    with _listen(port) as listener, warnings.catch_warnings():
        import uvicorn

        from cdtorch.app.guard import Guard
        from cdtorch.app.routes import make_app

        # They name students, and the page shows them.
        warnings.simplefilter("ignore", CdtorchWarning)
        port, token = listener.getsockname()[1], secrets.token_urlsafe(_TOKEN_BYTES)
        config = uvicorn.Config(
            Guard(make_app(), LOOPBACK, port, token),
            log_level="error",
            access_log=False,  # every address holds the token
            proxy_headers=False,
            ws="none",
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        server = uvicorn.Server(config)
        if hasattr(signal, "SIGHUP") and threading.current_thread() is threading.main_thread():
            # Closing the terminal is how many people stop a program.
            signal.signal(signal.SIGHUP, lambda *_: setattr(server, "should_exit", True))
        announce(f"http://{LOOPBACK}:{port}/?token={token}")
        server.run([listener])


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        reason = str(getattr(error, "strerror", None) or error).split(" (")[0]
        raise InputError(
            f"Cannot listen on port {port}: {reason}. Give --port another, or 0 for a free one."
        ) from None
