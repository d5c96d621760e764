from robustreg_builtin.datasets.synthetic import Synthetic

DATASETS: dict[str, type] = {"synthetic": Synthetic}
