"""`app`."""

import threading
import webbrowser
from typing import Annotated

import typer


def open_app(
    port: Annotated[
        int, typer.Option(metavar="N", help="The port to listen on. 0 picks a free one.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in the default browser.")] = True,
) -> None:
    """Go from an export to the report in a browser. Nothing leaves this computer."""
    from cdtorch.app import serve

    def announce(address: str) -> None:
        print(address, flush=True)
        print("Open that address in a browser. Press Ctrl-C here when you are done.", flush=True)
        if browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    serve(port, announce)
