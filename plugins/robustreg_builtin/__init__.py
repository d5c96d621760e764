"""The models, attacks, defenses and data sets that ship with robustreg: an ordinary plugin.

Reach them by their registered names. The modules of this package are private.
"""

from robustreg import hookimpl
from robustreg_builtin.attacks import ATTACKS
from robustreg_builtin.datasets import DATASETS
from robustreg_builtin.defenses import DEFENSES
from robustreg_builtin.models import MODELS

# The names of release 0.1.0. A plugin keeps any other name, since it may have used it first.
robustreg_reserved_names = {
    "model": ["ols", "ridge", "lasso", "enet"],
    "attack": ["none", "bgd", "optp", "statp", "invflip", "bflip", "flip", "hijack"],
    "defense": [
        "none",
        "trim",
        "huber",
        "ransac",
        "chen",
        "roni",
        "itrim",
        "lts",
        "sever",
        "proda",
        "sieve",
    ],
    "dataset": [
        "health",
        "loan",
        "house",
        "contagio",
        "house-authors",
        "health-authors",
        "csv",
        "synthetic",
    ],
}


@hookimpl
def robustreg_models() -> dict[str, type]:
    return MODELS


@hookimpl
def robustreg_attacks() -> dict[str, type]:
    return ATTACKS


@hookimpl
def robustreg_defenses() -> dict[str, type]:
    return DEFENSES


@hookimpl
def robustreg_datasets() -> dict[str, type]:
    return DATASETS
