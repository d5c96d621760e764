"""The two encoded tables that the paper's authors published."""

from dataclasses import dataclass
from pathlib import Path

from robustreg import Data, Domain, load_table
from robustreg_builtin.datasets.remote import RemoteDataset, RemoteFile

_FOLDER = (
    "https://raw.githubusercontent.com/jagielski/manip-ml/"
    "7a0cac876c289971771c9fa9dfa76c9581fdbe5e/datasets"
)


@dataclass(frozen=True)
class HouseAuthors(RemoteDataset):
    """The authors' own encoded house table (needs `robustreg fetch`)."""

    name = "house-authors"
    files = (
        RemoteFile(
            f"{_FOLDER}/house-processed.csv",
            "51c161c9b911330648b1db99263dda5d2f17d7a9a1ac59ac09829c9dc4100935",
        ),
    )

    def load(self) -> Data:
        credit = "Dean De Cock (2011), as encoded by Jagielski et al. (2018)."
        return _as_published(self.paths()[0], "SalePrice", (34_900, 755_000), "$", credit)


@dataclass(frozen=True)
class HealthAuthors(RemoteDataset):
    """The authors' own encoded warfarin table (needs `robustreg fetch`)."""

    name = "health-authors"
    files = (
        RemoteFile(
            f"{_FOLDER}/pharm-preproc.csv",
            "ada3d58b94be9b7ca223c95f2f73a449dca229fdd22037b6ef832231cd92bb4e",
        ),
    )

    def load(self) -> Data:
        credit = "IWPC and PharmGKB, as encoded by Jagielski et al. (2018)."
        target = "TherapeuticDoseofWarfarin"
        return _as_published(self.paths()[0], target, (2.1, 315), "mg/week", credit)


def _as_published(
    path: Path, target: str, y_range: tuple[float, float], unit: str, credit: str
) -> Data:
    """The file's own values, already in [0, 1]. ``y_range`` gives back the source's responses."""
    data = load_table(path, target)
    X, names, (low, high) = data.original_X(data.X), data.feature_names, y_range
    domain = Domain.infer(X, data.y, names, bounds=(0, 1))
    return Data(X, data.y, names, domain, 0.0, 1.0, low, high - low, target, unit, credit)
