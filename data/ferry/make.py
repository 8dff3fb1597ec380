"""Writes the simulated fleet's two logs from the true parameters below. Times are in hours."""

from pathlib import Path

import numpy as np
import pandas as pd

import relstats as rs

FERRIES = ["Alba", "Brisa", "Calma"]
START = pd.Timestamp("2023-01-01")
HOURS = 17_544  # two years
PROCESS = rs.OperationProcess(
    transitions={
        "port": {"manoeuvre": 0.96, "layup": 0.04},
        "manoeuvre": {"sea": 1},
        "sea": {"port": 1},
        "layup": {"port": 1},
    },
    sojourns={
        "port": rs.Gamma(shape=9, mean=4),
        "manoeuvre": rs.Gamma(shape=16, mean=1.5),
        "sea": rs.Gamma(shape=100, mean=10),
        "layup": rs.Gamma(shape=2, mean=48),
    },
)
POSITIONS = {"fuel pump": 2, "generator": 3, "ramp seal": 1}
# Failures in a million hours, for each position.
RATES = {
    "fuel pump": {"port": 60, "manoeuvre": 900, "sea": 300, "layup": 10},
    "generator": {"port": 150, "manoeuvre": 700, "sea": 120, "layup": 30},
    "ramp seal": {"port": 600, "manoeuvre": 100, "sea": 20, "layup": 10},
}


def stamps(hours):
    return (START + pd.to_timedelta(np.floor(hours * 3600), "s")).dt.strftime("%Y-%m-%d %H:%M:%S")


def logs():
    rng = np.random.default_rng(2023)
    log = rs.simulate_process(PROCESS, HOURS, rng, assets=len(FERRIES)).to_frame()
    log["ferry"] = [FERRIES[int(asset) - 1] for asset in log["asset"]]
    failures = []
    for component, rates in RATES.items():
        expected = POSITIONS[component] * log["state"].map(rates) * log["duration"] / 1e6
        hit = log.loc[log.index.repeat(rng.poisson(expected))]
        time = hit["start"] + rng.random(len(hit)) * hit["duration"]
        failures.append(hit[["ferry"]].assign(component=component, time=stamps(time)))
    operations = log[["ferry", "state"]].assign(start=stamps(log["start"]))
    return operations, pd.concat(failures).sort_values("time")


if __name__ == "__main__":
    for name, table in zip(["operations.csv", "failures.csv"], logs(), strict=True):
        table.to_csv(Path(__file__).with_name(name), index=False)
