"""The models, attacks, defenses and data sets that ship with robustreg: an ordinary plugin.

Reach them by their registered names. The modules of this package are private.
"""

from robustreg import hookimpl
from robustreg_builtin.attacks import ATTACKS
from robustreg_builtin.datasets import DATASETS
from robustreg_builtin.defenses import DEFENSES
from robustreg_builtin.models import MODELS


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
