"""Starting and joining several processes, started by `--devices` or by torchrun."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from cdtorch.cli import terminal
from cdtorch.errors import InputError

if TYPE_CHECKING:
    import torch

MAX_DEVICES = 256
# The file at which the processes of `--devices` meet. Those of torchrun meet at a port.
_MEETING = "CDTORCH_MEETING"
_LOOPBACK = {"linux": "lo", "darwin": "lo0"}
# Seconds: between looks at the processes; for one to clean up, and to end when told to; and for
# the leader to speak.
_LOOK_EVERY, _TO_CLEAN, _TO_END, _TO_SPEAK = 0.05, 1, 30, 10


class Relaunch(Exception):
    """The command must start again as `count` processes."""

    def __init__(self, count: int) -> None:
        self.count = count


class PeerLost(Exception):
    """Another process of the run has gone."""


def _launched() -> bool:
    return "LOCAL_RANK" in os.environ and int(os.environ.get("WORLD_SIZE", "1")) > 1


def join(devices: int, accelerator: str) -> "torch.device":
    """This process's device, after joining the others if there are any. Call it before
    importing torch, which a process that only launches others does not need."""
    if not 1 <= devices <= MAX_DEVICES:
        raise InputError(f"--devices must be from 1 to {MAX_DEVICES}, not {devices}.")
    if devices > 1 and accelerator == "cpu" and not _launched():
        raise Relaunch(devices)
    import torch

    local = int(os.environ["LOCAL_RANK"]) if _launched() else 0
    device = torch.device("cpu")
    if accelerator != "cpu":
        found, needed = torch.cuda.device_count(), local + 1 if _launched() else devices
        if found < needed:
            raise InputError(
                f"--accelerator {accelerator} needs {needed} CUDA GPU(s), and PyTorch finds "
                f"{found} here. Use --accelerator cpu."
            )
        device = torch.device("cuda", local)
        torch.cuda.set_device(device)
    if _launched():
        meeting: dict[str, Any] = {}
        if path := os.environ.get(_MEETING):
            rank, size = int(os.environ["RANK"]), int(os.environ["WORLD_SIZE"])
            store = torch.distributed.FileStore(path, size)
            meeting = {"store": store, "rank": rank, "world_size": size}
        torch.distributed.init_process_group("gloo" if device.type == "cpu" else "nccl", **meeting)
    elif devices > 1:
        raise Relaunch(devices)
    return device


def wait_for_all() -> None:
    """Return once every process has come this far."""
    if _launched():
        import torch.distributed

        torch.distributed.barrier()


def let_leader_speak() -> None:
    """All processes meet the same bad input. The launcher ends the rest once the leader says so."""
    if not terminal.leads():
        time.sleep(_TO_SPEAK)


@contextmanager
def closing() -> Iterator[None]:
    """Leave the process group at the end, and put a lost peer in plain words."""
    try:
        yield
    except SystemExit as exit:
        distributed = sys.modules.get("torch.distributed")
        if not exit.code and _launched() and distributed and distributed.is_initialized():
            distributed.destroy_process_group()
        raise
    except RuntimeError as error:
        if _launched() and any(word in str(error).lower() for word in ("gloo", "nccl")):
            raise PeerLost("Another process of this run stopped. Nothing was written.") from error
        raise


def launch(count: int, arguments: list[str]) -> int:
    """Run the command as `count` processes on this machine, and return its exit status.

    torch's own launcher needs libuv, which its builds for Windows lack.
    """
    usual = {"OMP_NUM_THREADS": str(max(1, (os.cpu_count() or 1) // count))}
    if sys.platform in _LOOPBACK:
        usual["GLOO_SOCKET_IFNAME"] = _LOOPBACK[sys.platform]
    # With -P, a file in the user's folder cannot stand in for a module.
    safe = [] if os.getcwd() in sys.path or "" in sys.path else ["-P"]
    line = [sys.executable, *safe, "-m", "cdtorch", *arguments]
    workers: list[subprocess.Popen[bytes]] = []
    with tempfile.TemporaryDirectory(prefix="cdtorch-", ignore_cleanup_errors=True) as folder:
        shared = usual | dict(os.environ) | {_MEETING: os.path.join(folder, "meeting")}
        shared |= dict.fromkeys(("WORLD_SIZE", "LOCAL_WORLD_SIZE"), str(count))
        try:
            for rank in range(count):
                own = shared | dict.fromkeys(("RANK", "LOCAL_RANK"), str(rank))
                workers.append(subprocess.Popen(line, env=own))
            return _outcome(workers)
        except KeyboardInterrupt:
            # Ctrl-C reaches them too, and a second signal would cut their cleaning short.
            with suppress(subprocess.TimeoutExpired, IndexError):
                workers[0].wait(_TO_CLEAN)
            return 130
        finally:
            _end(workers)


def _outcome(workers: "list[subprocess.Popen[bytes]]") -> int:
    """Wait until all have finished, or one has failed."""
    while True:
        codes = [worker.poll() for worker in workers]
        if failed := [(rank, code) for rank, code in enumerate(codes) if code]:
            if 2 in codes:
                return 2
            terminal.error(
                f"Process {failed[0][0]} of {len(workers)} failed, so the run was ended."
            )
            return 1
        if None not in codes:
            return 0
        time.sleep(_LOOK_EVERY)


def _end(workers: "list[subprocess.Popen[bytes]]") -> None:
    for worker in workers:
        worker.terminate()
    for worker in workers:
        try:
            worker.wait(_TO_END)
        except subprocess.TimeoutExpired:
            worker.kill()
            worker.wait()
