"""Times `despin rates` on long simulated logs, and scores it on flight logs where they are given.

    python benchmarks/telemetry.py [--rows 100000 1000000] [--suchai FOLDER]

FOLDER holds SUCHAI-3's logs and TLEs, as DATE.csv and DATE.tle.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from despin.studies import calibrate, rates

SUCHAI: dict[str, Any] = {"mag_unit": "mG", "gyro": "acc_x,acc_y,acc_z", "gyro_unit": "deg/s"}
SUCHAI_INERTIA_KG_M2 = (0.0385, 0.0385, 0.00687)
SUCHAI_DATES = ("2023-08-24", "2023-11-13", "2024-03-18")


def write_log(file: Path, rows: int) -> None:
    """A steady spin of 10 deg/s, with ISO times, which are the slowest to read."""
    noise, angle = np.random.default_rng(0).normal, np.radians(10.0) * np.arange(rows)
    field_nt = np.column_stack([3e4 * np.cos(angle), -3e4 * np.sin(angle), 2e4 + 0 * angle])
    values = np.hstack([field_nt + noise(0, 40, (rows, 3)), noise([0, 0, 10], 0.1, (rows, 3))])
    names = [f"mag_{axis}_nt" for axis in "xyz"] + [f"gyro_{axis}_deg_s" for axis in "xyz"]
    times = pd.date_range("2025-01-01", periods=rows, freq="s", name="time_utc")
    pd.DataFrame(values.round(3), times, names).to_csv(file)


def cost(code: str) -> str:
    """Of a fresh Python process."""
    process = subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {code}")
    return f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss / 1e3:,.0f} MB"


def speed(folder: Path, rows: int) -> None:
    file = folder / f"{rows}.csv"
    write_log(file, rows)
    arguments = ["rates", str(file), "--out", str(folder / str(rows))]
    print(f"{rows:,} rows")
    print("  rates():     ", cost(f"from despin.studies import rates; rates({str(file)!r})"))
    print("  despin rates:", cost(f"from despin.studies.cli import main; main({arguments!r})"))


def suchai(logs: Path, folder: Path) -> None:
    first = SUCHAI_DATES[0]
    calibration = calibrate(logs / f"{first}.csv", tle=logs / f"{first}.tle", **SUCHAI)
    calibration.save(folder / "calibration")
    print(calibration, calibration.parameters.round(3), sep="\n")
    print("\nRMS across the field in deg/s (and less a constant offset)")
    for date in SUCHAI_DATES:
        raw = rates(logs / f"{date}.csv", estimators="boer", **SUCHAI).metrics
        result = rates(
            logs / f"{date}.csv",
            tle=logs / f"{date}.tle",
            calibration=folder / "calibration" / "calibration.toml",
            inertia=SUCHAI_INERTIA_KG_M2,
            **SUCHAI,
        )
        found = result.metrics
        print(f"{date}: raw boer {raw['boer_across_rms_deg_s']:.1f}")
        for kind in result.kinds:
            whole, less = (found[f"{kind}_across_{name}_deg_s"] for name in ("rms", "less_offset"))
            print(f"  {kind:13}{whole:.2f} ({less:.2f}), valid {found[f'{kind}_valid_share']:.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="*", default=[100_000, 1_000_000])
    parser.add_argument("--suchai", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for rows in options.rows:
            speed(Path(folder), rows)
        if options.suchai:
            suchai(options.suchai, Path(folder))


if __name__ == "__main__":
    main()
