"""Prints the simulator's errors against outside answers: python benchmarks/accuracy.py"""

import sys
from importlib import import_module
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
measures = import_module("outside_answers")


def show(title: str, rows: dict, columns: list[str] | None = None, digits: int = 2) -> None:
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    print(f"{title}\n{table.to_string(float_format=f'{{:.{digits}g}}'.format)}\n")


def main() -> None:
    show(
        "Largest error against Basilisk's trajectories, with default settings",
        {name: measures.reference_errors(name) for name in measures.REFERENCES},
    )
    show(
        "Largest error of the field over two orbits of a TLE, against sgp4 + ppigrf",
        {craft: measures.field_errors_nt(craft) for craft in ("ISOI", "AIST-2D", "39133")},
        ["x_nt", "y_nt", "z_nt"],
    )
    show(
        "Order of the integrator, from the change in the rates as its step halves",
        {name: measures.integrator_orders(name) for name in measures.REFERENCES},
        ["about 0.25 s", "about 0.125 s"],
        digits=3,
    )
    change, miss = measures.momentum_balance()
    print(
        f"Through a slew with unloading, the inertial momentum changes by {change:.3g} N m s.\n"
        f"The integral of the external torque differs by {miss:.2g} N m s, or {miss / change:.2g}."
    )


if __name__ == "__main__":
    main()
