"""Headless closed-loop simulation on one core, against real time."""

import time

from threadpoolctl import threadpool_limits

from bmi import Pipeline, Rig, synthesize, train
from bmi.simulation.subjects import simulated_runner

SECONDS = 600

if __name__ == "__main__":
    pipeline = Pipeline(train(synthesize()), Rig(filter_s=0.1, electronics_s=0.055))
    runner = simulated_runner(pipeline, "grid", seed=0)
    with threadpool_limits(1):
        started_s = time.perf_counter()
        runner.run(SECONDS)
    print(f"70 units: {SECONDS / (time.perf_counter() - started_s):.0f} times real time")
