from robustreg_builtin.datasets.authors import HealthAuthors, HouseAuthors
from robustreg_builtin.datasets.contagio import Contagio
from robustreg_builtin.datasets.rdataset import RDataset
from robustreg_builtin.datasets.shipped import Health, House, Loan
from robustreg_builtin.datasets.synthetic import Synthetic
from robustreg_builtin.datasets.user_table import UserTable

DATASETS: dict[str, type] = {
    "health": Health,
    "loan": Loan,
    "house": House,
    "contagio": Contagio,
    "house-authors": HouseAuthors,
    "health-authors": HealthAuthors,
    "rdataset": RDataset,
    "csv": UserTable,
    "synthetic": Synthetic,
}
