from pathlib import Path

import click

from robustreg.errors import InputError
from robustreg.output import atomic, say

ROWS = 400
FORGED_ROWS = 16
FORGER = "D"
DISTRICT_PREMIUMS = {"centre": 60_000, "north": 0, "riverside": 35_000}


def _made_up_homes() -> str:
    """The table as CSV. One supplier reports some of its large homes at 40% of their price."""
    import numpy as np
    import pandas as pd

    rng = np.random.RandomState(0)  # NumPy never changes this generator's stream
    area = rng.randint(40, 201, ROWS)
    homes = pd.DataFrame(
        {
            "area": area,
            "age": rng.randint(0, 80, ROWS),
            "district": rng.choice(list(DISTRICT_PREMIUMS), ROWS),
            "supplier": rng.choice(list("ABCDEF"), ROWS),
        }
    )
    price = 80_000 + 2_000 * area - 400 * homes.age + homes.district.map(DISTRICT_PREMIUMS)
    price += rng.normal(0, 12_000, ROWS)
    forged = homes[homes.supplier == FORGER].area.nlargest(FORGED_ROWS).index
    price[forged] *= 0.4
    homes["price"] = price.round(-2).astype(int)
    return str(homes.to_csv(index=False, lineterminator="\n"))


@click.command("sample")
@click.argument("path", type=Path, metavar="FILE")
def command(path: Path) -> None:
    """Write a made-up CSV table to try the other commands on.

    It has the area, age, district, supplier and price of 400 homes. One supplier forged a few
    of the prices.
    """
    if path.suffix.lower() != ".csv":
        raise InputError(f"The sample is a CSV file, so {path} must end in .csv.")
    content = _made_up_homes().encode()
    if path.is_file() and path.read_bytes() != content:
        raise InputError(f"{path} already holds other data. Choose another name for the sample.")
    with atomic(path) as partial:
        partial.write_bytes(content)
    say(
        f"Wrote {ROWS} made-up homes to {path}. "
        f"Supplier {FORGER} forged the prices of {FORGED_ROWS} of them."
    )
