"""What the benchmarks share: the reference split, a stopwatch, and Markdown tables."""

import time

import numpy as np
from sklearn.base import clone

import robustreg
from robustreg.harness import Defender

RATE = 0.2
# The λ and test MSE of the authors' own program, on the split of seed 0.
AUTHORS = {
    ("house-authors", "ridge"): (0.000342466, 0.0885),
    ("house-authors", "lasso"): (0.000617845, 0.0931),
    ("health-authors", "ridge"): (0.000342466, 0.0591),
    ("health-authors", "lasso"): (0.000719578, 0.0499),
}

PRINTED = {}  # each table so far, as Markdown, by its title


class Case:
    """1,400 rows of a data set in thirds, and a model."""

    def __init__(self, data, model, lam, seed=0, rows=1400):
        order = np.random.RandomState(seed).permutation(len(data.y))[:rows]
        parts = [(data.X[part], data.y[part]) for part in np.array_split(order, 3)]
        self.train, self.validation, self.test = parts
        model = robustreg.make_model(model, **{} if model == "ols" else {"lam": lam})
        self.model = model.tuned(*self.train)
        self.domain, self.seed = data.domain, seed

    def attack(self, name, rate=RATE, **parameters):
        given = {"validation": self.validation, "domain": self.domain, "random_state": self.seed}
        made = robustreg.poison(
            *self.train, name, model=self.model, rate=rate, **given | parameters
        )
        return made.X, made.y

    def with_poison(self, poison):
        return np.vstack([self.train[0], poison[0]]), np.append(self.train[1], poison[1])

    def defend(self, name, rows, **parameters):
        defense = robustreg.make_defense(name, **parameters)
        return Defender(defense, self.model, RATE, self.seed)(*rows).predictor

    def mse(self, fitted, rows=None):
        return mse(fitted, rows or self.test)

    def damage(self, poison, rows=None):
        return self.mse(clone(self.model).fit(*self.with_poison(poison)), rows)


def split(X, y, seed):
    """Up to 500 training, 250 validation and 2,000 test rows, chosen at random."""
    order = np.random.default_rng(seed).permutation(len(y))
    sizes = min(500, len(y) // 2), min(250, len(y) // 4), 2000
    return [(X[rows], y[rows]) for rows in np.split(order, np.cumsum(sizes))[:3]]


def mse(fitted, rows):
    return float(np.mean((fitted.predict(rows[0]) - rows[1]) ** 2))


def timed(function, *arguments, seconds=2.0, clock=time.process_time, **keywords):
    """Calls until ``seconds`` of CPU time are spent. Gives the shortest time, and the result."""
    times = []
    while not times or sum(times) < seconds:
        start = clock()
        result = function(*arguments, **keywords)
        times.append(clock() - start)
    return min(times), result


def markdown(header, rows):
    return "\n".join(map(_line, [header, ["---"] * len(header), *rows]))


def table(title, header, rows):
    """Prints each row as soon as it is measured."""
    print(f"\n### {title}\n\n{markdown(header, [])}")
    done = []
    for row in rows:
        print(_line(row), flush=True)
        done.append(row)
    PRINTED[title] = markdown(header, done)


def _line(cells):
    return f"| {' | '.join(map(str, cells))} |"


def short(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
