"""A user's own file as a data set."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from robustreg import Data, Dataset, load_table


@dataclass(frozen=True)
class UserTable(Dataset):
    """Your own CSV, TSV, xlsx, ARFF or Parquet file."""

    path: Path
    target: str
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    missing: tuple[str | float, ...] = ()
    categorical: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()
    no_header: bool | None = None
    source: str | None = None
    first_year: int | None = None
    time_format: Literal["hh:mm", "mm:ss"] | None = None
    negative: tuple[str, ...] = ()

    def load(self) -> Data:
        return load_table(**asdict(self))
