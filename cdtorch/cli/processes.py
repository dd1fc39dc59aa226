"""Starting and joining several processes, with torch's own launcher."""

import logging
import os
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from cdtorch.cli import terminal
from cdtorch.errors import InputError

if TYPE_CHECKING:
    import torch

MAX_DEVICES = 256


class Relaunch(Exception):
    """The command must start again as `count` processes."""

    def __init__(self, count: int) -> None:
        self.count = count


class PeerLost(Exception):
    """Another process of the run has gone."""


def _launched() -> bool:
    return "LOCAL_RANK" in os.environ and int(os.environ.get("WORLD_SIZE", "1")) > 1


def join(devices: int, accelerator: str) -> "torch.device":
    """This process's device, after joining the others if torchrun started it."""
    import torch

    if not 1 <= devices <= MAX_DEVICES:
        raise InputError(f"--devices must be from 1 to {MAX_DEVICES}, not {devices}.")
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
        torch.distributed.init_process_group("gloo" if device.type == "cpu" else "nccl")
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
        time.sleep(10)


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
    """Run the command as `count` processes on this machine, and return its exit status."""
    from torch.distributed.elastic.multiprocessing.api import SignalException
    from torch.distributed.elastic.multiprocessing.errors import ChildFailedError
    from torch.distributed.launcher.api import LaunchConfig, elastic_launch

    os.environ.setdefault("OMP_NUM_THREADS", str(max(1, (os.cpu_count() or 1) // count)))
    if sys.platform == "linux":
        os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
    for name in list(logging.root.manager.loggerDict):
        if name.startswith("torch.distributed"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
    config = LaunchConfig(
        min_nodes=1,
        max_nodes=1,
        nproc_per_node=count,
        run_id=uuid.uuid4().hex,
        rdzv_backend="c10d",
        rdzv_endpoint="127.0.0.1:0",
        rdzv_configs={"is_host": True},
        local_addr="127.0.0.1",
        max_restarts=0,
    )
    try:
        elastic_launch(config, sys.executable)("-m", "cdtorch", *arguments)
    except SignalException:
        return 130
    except ChildFailedError as failed:
        rank, failure = failed.get_first_failure()
        if failure.exitcode == 2:
            return 2
        terminal.error(f"Process {rank} of {count} failed, so the run was ended.")
        return 1
    return 0
