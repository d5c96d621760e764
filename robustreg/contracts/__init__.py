"""What a model, an attack, a defense and a data set are handed, and what they return.

A component is a small class. Its typed constructor arguments are its parameters, and the first
line of its docstring is its description. To decline a combination, raise ``Unsupported``.
"""

from robustreg.contracts.attacks import Attack, AttackTask, Goal, Poison
from robustreg.contracts.datasets import Dataset
from robustreg.contracts.defenses import Defended, Defense, DefenseTask, Questions
from robustreg.contracts.models import GradientModel, LinearFit, Model, MomentModel, Predictor

__all__ = [
    "Attack",
    "AttackTask",
    "Dataset",
    "Defended",
    "Defense",
    "DefenseTask",
    "Goal",
    "GradientModel",
    "LinearFit",
    "Model",
    "MomentModel",
    "Poison",
    "Predictor",
    "Questions",
]
