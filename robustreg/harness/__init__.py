"""Runs one component: gives it what its threat model allows, and checks what it returns."""

from robustreg.harness.attacks import checked_poison, run_attack
from robustreg.harness.clipping import Clipped, _CertifiedClipped
from robustreg.harness.datasets import checked_data
from robustreg.harness.defenses import Defender
from robustreg.harness.models import SEED_LIMIT, few_threads, seeded, tune
from robustreg.harness.rates import USUAL_RATE, check_rate, poison_count

# Pickles of release 0.2 look for Clipped and _CertifiedClipped here.
__all__ = [
    "SEED_LIMIT",
    "USUAL_RATE",
    "Clipped",
    "Defender",
    "_CertifiedClipped",
    "check_rate",
    "checked_data",
    "checked_poison",
    "few_threads",
    "poison_count",
    "run_attack",
    "seeded",
    "tune",
]
