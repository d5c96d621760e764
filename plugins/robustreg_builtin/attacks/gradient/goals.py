from robustreg_builtin.attacks.gradient.objectives import *  # noqa: F403
