"""The PDF malware table of the paper's appendix."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from robustreg import Data, load_table
from robustreg_builtin.datasets.remote import RemoteDataset, RemoteFile

_FOLDER = (
    "https://raw.githubusercontent.com/srndic/mimicus/12a4e82533d30311423c99dfd693b3f7952019f2/data"
)
# Time stamps and zones, which hold negative and impossible values.
_TIMES = [
    f"{event}_{part}" for event in ("createdate", "moddate", "delta") for part in ("ts", "tz")
]
_LARGE = 1000  # a column that passes this value is taken in logarithms


@dataclass(frozen=True)
class Contagio(RemoteDataset):
    """Whether a PDF is malicious, from its PDFrate features (needs `robustreg fetch`)."""

    name = "contagio"
    files = (
        RemoteFile(
            f"{_FOLDER}/contagio-ben.csv",
            "e4a3fd61befd8ff826bd5dd3be90f75096c5587a42461e15e47a45a51434cc85",
        ),
        RemoteFile(
            f"{_FOLDER}/contagio-mal.csv",
            "eeb74383650488bc8359dd400ef40855f8492864c0462fe5017d9fa1b2036ffc",
        ),
    )

    def load(self) -> Data:
        with TemporaryDirectory() as folder:
            # The two classes are published apart. The reader skips the second header.
            joined = Path(folder) / "contagio.csv"
            joined.write_bytes(b"\n".join(path.read_bytes() for path in self.paths()))
            raw = load_table(joined, "class", drop=["filename", *_TIMES], categorical=["version"])
        X = raw.original_X(raw.X)
        large = X.max(axis=0) > _LARGE
        X[:, large] = np.log1p(X[:, large] - X[:, large].min(axis=0))
        names = [f"log {n}" if big else n for n, big in zip(raw.feature_names, large, strict=True)]
        credit = "Contagio PDFs, with features extracted by Šrndić and Laskov."
        return Data.from_arrays(X, raw.y, names, target="malicious", credit=credit)
