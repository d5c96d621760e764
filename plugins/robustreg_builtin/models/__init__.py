from robustreg_builtin.models.boosting import Boosting
from robustreg_builtin.models.enet import ElasticNet
from robustreg_builtin.models.forest import Forest
from robustreg_builtin.models.kernel import KernelRidge
from robustreg_builtin.models.lasso import Lasso
from robustreg_builtin.models.mlp import MLP
from robustreg_builtin.models.ols import OLS
from robustreg_builtin.models.ridge import Ridge

MODELS: dict[str, type] = {
    "ols": OLS,
    "ridge": Ridge,
    "lasso": Lasso,
    "enet": ElasticNet,
    "kernel": KernelRidge,
    "boosting": Boosting,
    "forest": Forest,
    "mlp": MLP,
}
