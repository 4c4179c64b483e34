"""despin beside Basilisk, in one run: `make benchmark`. Leave the machine idle."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from basilisk_loop import BasiliskLoop

from despin import studies
from despin.studies.loop import environment
from despin.studies.loop.resolving import resolve
from despin.studies.loop.simulation import Simulation
from despin.studies.trades.campaign import campaign as campaign_on

REFERENCE = Path(__file__).parents[1] / "tests" / "data" / "reference" / "bdot-1s.toml"
ONE_STEP = {"run.integrator_step_s": 1.0}
NOISY = ONE_STEP | {"magnetometer.noise_nt": 40.0}
# Basilisk cannot switch a coil inside a step. Without the switch, both take one RK4 step a sample.
UNSWITCHED = ONE_STEP | {"torquers.duty": 1.0}
CAMPAIGNS = (
    ("bdot-1s, 40 nT, 1 s RK4", REFERENCE, NOISY, 4096),
    ("isoi-detumble, 1 s RK4", "isoi-detumble", UNSWITCHED, 2048),
    ("isoi-detumble, as shipped", "isoi-detumble", {}, 1024),
    ("aist2d-unload, 0.25 s RK4", "aist2d-unload", {"run.integrator_step_s": 0.25}, 512),
    ("aist2d-unload, as shipped", "aist2d-unload", {}, 512),
)
REPEATS = 5


def least_seconds(*works, clock=time.process_time):
    """The best of several tries of each, taken in turn, so that a busy spell slows them alike."""

    def timed(work):
        environment._page.cache_clear()  # the orbit and the field are paid for every time
        start = clock()
        work()
        return clock() - start

    return np.min([[timed(work) for work in works] for _ in range(REPEATS)], axis=0)


def in_basilisk(scenario):
    """Building and starting its loops is not counted."""
    loops = iter([BasiliskLoop(scenario) for _ in range(REPEATS)])
    return lambda: next(loops).fly()


def campaign(scenario, runs, workers=1):
    """All of a campaign but compiling: orbit, field, scatter, noise and metrics."""

    def fly():
        with campaign_on(None, workers, None, False) as flying:
            flying.fly([scenario], range(runs))

    return fly


def throughput():
    rows = []
    for label, source, changes, runs in CAMPAIGNS:
        scenario = resolve(studies.load(source, changes))
        theirs, ours = least_seconds(in_basilisk(scenario), campaign(scenario, runs))
        rows.append((label, *(1e9 * np.array([theirs, ours / runs]) / scenario.run.steps)))
    day = resolve(studies.load(REFERENCE, NOISY | {"run.duration_s": 86400.0}))
    seconds = least_seconds(in_basilisk(day), lambda: Simulation(day).trace([0]))
    rows.append(("bdot-1s, one run of a day", *(1e9 * seconds / day.run.steps)))
    table = pd.DataFrame(rows, columns=["Loop", "Basilisk (ns)", "despin (ns)"])
    return table.assign(Ratio=table["Basilisk (ns)"] / table["despin (ns)"])


def errors():
    """Shows that both sides fly the same loops, and how well."""
    truth = pd.read_csv(REFERENCE.with_suffix(".csv")).filter(regex="^w._deg_s").to_numpy()
    loop = BasiliskLoop(resolve(studies.load(REFERENCE)), record_every_s=30)
    loop.fly()
    yield "Basilisk at 1 s", np.abs(np.degrees(loop.states.omega_BN_B) - truth).max(), "deg/s off"
    for label, changes in (("at 1 s", ONE_STEP), ("by default", {})):
        rates = studies.run(REFERENCE, changes).timeseries.filter(regex="^w._deg_s").to_numpy()
        yield f"despin {label}", np.abs(rates - truth).max(), "deg/s off"
    loop = BasiliskLoop(resolve(studies.load("isoi-detumble")), record_every_s=30)
    loop.fly()
    yield "Basilisk's ISOI ends at", np.degrees(np.linalg.norm(loop.states.omega_BN_B[-1])), "deg/s"
    loop = BasiliskLoop(resolve(studies.load("aist2d-unload")), record_every_s=30)
    loop.fly()
    yield "Basilisk's Aist-2D ends at", np.abs(loop.speeds.wheelSpeeds[-1]).max(), "rad/s"


def command(*arguments):
    """Wall seconds and peak megabytes of a whole command, with its report."""
    watch = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    despin = Path(sys.executable).with_name("despin")
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-c", watch, despin, *map(str, arguments)]
        wall_s, peak = map(float, subprocess.check_output(line, cwd=folder).split())
    return wall_s, peak / (2**20 if sys.platform == "darwin" else 2**10)


def memory():
    sweep = ("sweep", "isoi-detumble", "--set", "run.duration_s=6000", "--runs")
    few, many = (command(*sweep, runs)[1] for runs in (10_000, 100_000))
    yield "100,000 runs against 10,000", many, few
    run = ("run", "isoi-detumble", "--set")
    short, long = (command(*run, f"run.duration_s={days * 86400}")[1] for days in (3, 30))
    yield "30 days against 3", long, short


def main():
    print("CPU time for each step and run")
    print(throughput().round(1).to_string(index=False), end="\n\n")
    for label, value, unit in errors():
        print(f"{label}: {value:.2g} {unit}")
    isoi = studies.load("isoi-detumble")
    one, two = least_seconds(*(campaign(isoi, 2048, n) for n in (1, 2)), clock=time.perf_counter)
    print(f"\nTwo threads against one: {one / two:.2f}")
    for label, large, small in memory():
        print(f"Peak memory, {label}: {large:.0f} MB / {small:.0f} MB = {large / small:.2f}")
    for line in (("--help",), ("run", "isoi-detumble", "--set", "run.duration_s=5660")):
        print(f"despin {' '.join(line)}: {min(command(*line)[0] for _ in range(REPEATS)):.2f} s")


if __name__ == "__main__":
    main()
