"""hijack against the simple attack on boosting, on tables that neither was designed on."""

import numpy as np
from sklearn.base import clone

import robustreg
from robustreg import AttackTask, Defended
from robustreg.data.split import Split
from robustreg.harness import poison_count
from robustreg.suite.schema import SplitKeys
from robustreg_builtin.attacks.hijack import Hijack
from robustreg_builtin.attacks.valflip import ValFlip

# Package, item, response, and the columns to leave out.
TABLES = [
    ("AER", "CPS1985", "wage", []),
    ("Ecdat", "Star", "tmathssk", ["treadssk", "schidkn"]),
    ("modeldata", "car_prices", "Price", []),
    ("mosaicData", "Galton", "height", ["family"]),
    ("AER", "TeachingRatings", "eval", ["prof"]),
    ("openintro", "babies", "bwt", ["case"]),
    ("AER", "Guns", "violent", ["state"]),
    ("gapminder", "gapminder", "lifeExp", ["country"]),
    ("AER", "DoctorVisits", "visits", []),
    ("wooldridge", "k401k", "prate", []),
]
SIZES = SplitKeys(train=500, validation=250, test=2000, shrink=True)
MODEL = robustreg.make_model("boosting", random_state=0)


def ratios(data, seed):
    """The test MSE under valflip and under hijack, each divided by the clean one."""
    split = Split.of(data, SIZES.sizes(len(data.y)), seed)
    (X, y), (X_test, y_test) = split.train, split.test

    def fit(X, y):
        return Defended(clone(MODEL).fit(X, y))

    def mse(X, y):
        return np.mean((fit(X, y).predictor.predict(X_test) - y_test) ** 2)

    def poisoned_mse(attack, seed):
        count, rng = poison_count(len(y), 0.1), np.random.default_rng(seed)
        made = attack.poison(
            AttackTask(X, y, *split.validation, MODEL, data.domain, count, rng, fit)
        )
        return mse(np.vstack([X, made.X]), np.append(y, made.y))

    return np.array([poisoned_mse(ValFlip(), 1), poisoned_mse(Hijack(16), seed)]) / mse(X, y)


def main():
    found = []
    for package, item, target, drop in TABLES:
        data = robustreg.load_dataset(
            "rdataset", package=package, item=item, target=target, drop=drop
        )
        found += [ratios(data, seed) for seed in (0, 1)]
    simple, hijack = np.transpose(found)
    for name, rows in {
        "below 1.5": simple < 1.5,
        "from 1.5": simple >= 1.5,
        "all": simple > 0,
    }.items():
        total = np.exp(np.log(hijack / simple)[rows].mean())
        added = np.median(((hijack - 1) / (simple - 1))[rows])
        print(f"valflip {name}: {rows.sum()} splits, MSE {total:.2f}×, added MSE {added:.1f}×")


if __name__ == "__main__":
    main()
