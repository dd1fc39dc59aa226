"""What a user gives as answers or as Q, put in the terms of the readers, which know no torch."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from torch import Tensor

from cdtorch.data.devices import as_array
from cdtorch.errors import InputError
from cdtorch.io.occasions.sources import listed


def plain(source: Any) -> Any:
    """One source. A Series is one student."""
    if isinstance(source, Tensor):
        return as_array(source)
    if isinstance(source, pd.Series) and source.index.nlevels == 1:
        return source.to_frame().T
    return source.as_table() if hasattr(type(source), "as_table") else source


def each_plain(source: Any) -> Any:
    """One source, or each in a list or a mapping of them."""
    if isinstance(source, Mapping):
        return {name: plain(one) for name, one in source.items()}
    if isinstance(source, list | tuple) and source and not isinstance(source[0], pd.Series):
        return [plain(one) for one in source]
    return plain(source)


def unlisted(source: Any) -> Any:
    """The source in a list of just one."""
    one = isinstance(source, list | tuple) and len(source) == 1 and listed(each_plain(source))
    return source[0] if one else source


def one_q(q: Any) -> Any:
    """The Q of one test."""
    if isinstance(q := unlisted(q), list | tuple) and listed(each_plain(q)):
        raise InputError("--q is given several times, and the answers are those of one test.")
    return q
