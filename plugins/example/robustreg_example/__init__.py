"""The four hooks. The entry point in pyproject.toml names this module."""

from robustreg import hookimpl
from robustreg_example.diabetes import Diabetes
from robustreg_example.neighbours import Neighbours
from robustreg_example.pooled_ridge import PooledRidge
from robustreg_example.seesaw import Seesaw


@hookimpl
def robustreg_models() -> dict[str, type]:
    return {"pooled-ridge": PooledRidge}


@hookimpl
def robustreg_attacks() -> dict[str, type]:
    return {"seesaw": Seesaw}


@hookimpl
def robustreg_defenses() -> dict[str, type]:
    return {"neighbours": Neighbours}


@hookimpl
def robustreg_datasets() -> dict[str, type]:
    return {"diabetes": Diabetes}
