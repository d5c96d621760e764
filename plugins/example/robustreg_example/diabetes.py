from dataclasses import dataclass

from sklearn.datasets import load_diabetes

from robustreg import Data, Dataset


@dataclass(frozen=True)
class Diabetes(Dataset):
    """Progression of diabetes in 442 patients, a year after ten baseline measurements."""

    def load(self) -> Data:
        table = load_diabetes(scaled=False)
        X = table.data.copy()
        X[:, table.feature_names.index("sex")] -= 1  # as 0/1, the domain knows it for a flag
        credit = "Efron, Hastie, Johnstone and Tibshirani (2004), as shipped with scikit-learn."
        return Data.from_arrays(
            X, table.target, table.feature_names, target="progression", credit=credit
        )
