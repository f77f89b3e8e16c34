"""A Parquet file as a table."""

import pandas as pd

from ..limits import require_columns, require_room_for_values
from ..table import Table


def read_parquet(content: bytes, source: str) -> Table:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        require_columns(file.metadata.num_columns, source)
        require_room_for_values(file.metadata.num_rows * file.metadata.num_columns, source)
        frame = file.read().to_pandas(date_as_object=False)
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"{source} is a Parquet file that is cut short or damaged: {error}") from None
    if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
        return Table.from_frame(frame, source)
    return Table.from_frame(
        frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True), source
    )
