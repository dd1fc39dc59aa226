"""Tables as Parquet, for a platform's own tools. It needs the extra."""

from typing import Any

import pandas as pd

from cdtorch.errors import missing_extra


def require_pyarrow() -> Any:
    """The library, or an error that names the extra."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise missing_extra("Writing Parquet", "parquet") from None
    return pyarrow


def as_parquet(frame: pd.DataFrame) -> bytes:
    """A table without its index. NaN is null, and a column's type does not depend on its values,
    so that the parts of one table always agree."""
    arrow = require_pyarrow()
    text, columns = arrow.dictionary(arrow.int32(), arrow.string()), {}
    for name, values in frame.items():
        # Readers refuse a name that is used twice, as by a skill that is called "student".
        while name in columns:
            name = f"{name}_"
        if pd.api.types.is_numeric_dtype(values.dtype):
            columns[name] = arrow.array(values, from_pandas=True)
        else:
            codes, distinct = pd.factorize(values)
            words = arrow.array([str(word).encode(errors="replace") for word in distinct.tolist()])
            indices = arrow.array(codes, text.index_type, mask=codes < 0)
            columns[name] = arrow.DictionaryArray.from_arrays(indices, words.cast(text.value_type))
    file = arrow.BufferOutputStream()
    repeating = [name for name, own in columns.items() if not arrow.types.is_floating(own.type)]
    arrow.parquet.write_table(
        arrow.table(columns), file, use_dictionary=repeating, store_schema=False
    )
    return bytes(file.getvalue())
