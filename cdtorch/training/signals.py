"""Lightning takes over Ctrl-C and SIGTERM, and turns both into exits. This gives them back."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lightning.pytorch import Trainer

# As shells report a process that SIGTERM ended.
_TERMINATED = 128 + signal.SIGTERM


@contextmanager
def usual_signals(trainer: "Trainer") -> Iterator[None]:
    """After the block, a signal has its usual effect, and the handlers are as they were."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    except SystemExit as exit:
        if isinstance(exit.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        if not trainer.received_sigterm:
            raise
    finally:
        for number, handler in handlers.items():
            # None is a handler from outside Python, which cannot be set again.
            if handler is not None:
                signal.signal(number, handler)
    if trainer.received_sigterm:
        # Lightning has called any handler of the program's own.
        if handlers[signal.SIGTERM] == signal.SIG_DFL:
            signal.raise_signal(signal.SIGTERM)
        raise SystemExit(_TERMINATED)
