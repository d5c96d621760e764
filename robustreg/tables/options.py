"""What a user can tell the reader where a file is ambiguous."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each is a flag of the table commands, and a parameter of the ``csv`` data set."""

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
