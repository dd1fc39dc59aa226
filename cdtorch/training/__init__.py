"""How parameters get their values: counting, EM and Lightning, in one process or several."""

from typing import TYPE_CHECKING, Any

from cdtorch.distributed import shard
from cdtorch.training.cross_fitting import cross_fit

if TYPE_CHECKING:
    from cdtorch.training.data_module import EvidenceDataModule
    from cdtorch.training.lightning import SlipGuessModule

__all__ = ["EvidenceDataModule", "SlipGuessModule", "cross_fit", "shard"]


def __getattr__(name: str) -> Any:
    # Lightning takes seconds to import, and only tuning needs it.
    if name in ("EvidenceDataModule", "SlipGuessModule"):
        from cdtorch.training import lightning

        return getattr(lightning, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
