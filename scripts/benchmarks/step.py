"""One streaming step (decode, filter, control, arm) for 192 units, against its 50 ms budget."""

import time

import numpy as np

from bmi import Pipeline, Rig, synthesize, train
from bmi.loop.runner import Runner
from data.streams.pacing import Paced
from data.streams.replay import Replay
from decoders.kinds import DECODERS

if __name__ == "__main__":
    recording = synthesize(192, 600)
    for kind in DECODERS:
        decoder = train(recording, decoder=kind)
        stream, times_s = decoder.stream(), []
        for counts in recording.counts:
            started_s = time.perf_counter()
            stream.step(counts)
            times_s.append(time.perf_counter() - started_s)
        print(f"{kind}, the decoder alone: p99 {1000 * np.percentile(times_s, 99):.3f} ms")
        pipeline = Pipeline(decoder, Rig(filter_s=0.1, buffer_s=0.1))
        runners = {
            "back to back": Runner(pipeline, Replay(recording)),
            "in real time": Runner(pipeline, Paced(Replay(recording), recording.bin_s)),
        }
        for pace, runner in runners.items():
            runner.run(30 if pace == "in real time" else 600)
            median_ms, p99_ms = map(runner.health.times["step"].percentile_ms, (50, 99))
            print(f"{kind}, {pace}: median {median_ms:.3f} ms, p99 {p99_ms:.3f} ms")
