"""Draws the pictures of the docs that no report has.

python3 scripts/pictures.py [m1_stevenson_2011.mat]

The one of what a lead gains is drawn only if its recording is given.
"""

import os
import re
import sys
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pygame
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import bmi
from task.scene import Scene
from task.view.window import Window

DOCS = Path(__file__).parent.parent / "docs"

# Vermilion and blue, which colour-blind readers can tell apart, and near-black.
LATE_COLOUR = "#d55e00"
COMPENSATED_COLOUR = "#0072b2"
TRUTH_COLOUR = "#222831"

# The rig of the first experiment of Willett et al. 2013, and the lead that was best there.
RIG = bmi.Rig(filter_s=0.1, electronics_s=0.055)
LEAD_S = 0.2
# The start of the replay is not shown, since the decoder's history is still filling.
WARM_UP_S = 2
SHOWN_S = 8

# A window is pictured during a hold, once its raster has filled and a few targets have been hit.
RASTER_FILLED_S = 5
SHOWN_HOLD = 0.5
LONGEST_RUN_S = 30
# Each of the two windows is shrunk to this, so that both fit across a page.
WINDOW_SIZE_PX = (660, 432)


def gain_picture(recording_file: str) -> Figure:
    """Draw what a lead gains: on a recording, and for simulated users in closed loop."""
    figure = Figure(figsize=(10, 3), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[1.9, 1])
    recording = bmi.load(recording_file)
    _draw_replay(left, recording)
    figure.legend(loc="outside lower left", ncols=3, frameon=False)
    _draw_simulated_users(right, recording)
    return figure


def _draw_replay(panel: Axes, recording: bmi.Recording) -> None:
    """Train on the first half, and draw the hand beside the decoded cursor in the second."""
    training, held_out = recording.split(recording.duration_s / 2)
    decoder = bmi.train(training)
    bin_s = recording.bin_s
    bins = round((WARM_UP_S + SHOWN_S) / bin_s)

    bin_ends_s = bin_s * np.arange(1, bins + 1) - WARM_UP_S
    panel.plot(bin_ends_s, 100 * held_out.position_m[:bins, 0], TRUTH_COLOUR, label="Hand")

    def draw_cursor(lead_s: float, colour: str, label: str) -> None:
        pipeline = bmi.Pipeline(decoder, RIG, lead_s)
        cursor_m = np.vstack([pipeline.step(counts).cursor_m for counts in held_out.counts[:bins]])
        # The cursor first moves once the first bin has ended.
        ticks_s = bin_s + pipeline.tick_s * np.arange(1, len(cursor_m) + 1) - WARM_UP_S
        panel.plot(ticks_s, 100 * cursor_m[:, 0], colour, label=label)

    draw_cursor(0.0, LATE_COLOUR, "Cursor, no lead")
    draw_cursor(LEAD_S, COMPENSATED_COLOUR, "Cursor, 200 ms lead")
    panel.set(xlim=(0, SHOWN_S), xlabel="Time (s)", ylabel="x (cm)")
    panel.set_title("A monkey's held-out spikes, behind a simulated rig of 280 ms", loc="left")


def _draw_simulated_users(panel: Axes, recording: bmi.Recording) -> None:
    """Draw each user's time to target without and with the lead, and the two means."""
    simulation = bmi.simulate(rigs=RIG, leads_s=[0, LEAD_S], control="velocity", like=recording)
    subjects = simulation.frames["subjects"]
    times_s = subjects.pivot(index="lead_ms", columns="subject", values="time_to_target_s")
    panel.plot(["No lead", "200 ms lead"], times_s.to_numpy(), color="#bbbbbb", zorder=0)
    panel.scatter([0, 1], times_s.mean(axis=1), s=70, c=[LATE_COLOUR, COMPENSATED_COLOUR])
    panel.set(ylabel="Time to target (s)", xlim=(-0.3, 1.3))
    panel.set_title("Its simulated twin, by velocity", loc="left")


def module_picture() -> Figure:
    """Draw the example of the guide "Use a module alone", by running that page's own code."""
    example = _run_python_blocks(DOCS / "guides/use-a-module.md")
    follow = example["follow"]
    target_rad = example["target_rad"]
    eye = example["eye"]
    # The page's own compensator has found the delay already, so the picture needs a new one.
    compensator = bmi.DelayCompensator(eye, longest_s=0.1)
    times_s = eye.step_s * np.arange(len(target_rad))

    figure = Figure(figsize=(8, 2.6), layout="constrained")
    panel = figure.subplots()
    panel.plot(times_s, follow(), LATE_COLOUR, label="Late")
    panel.plot(times_s, target_rad, TRUTH_COLOUR, label="Target")
    panel.plot(times_s, follow(compensator), COMPENSATED_COLOUR, label="Compensated")
    panel.set(xlabel="Time (s)", ylabel="Angle (rad)", ylim=(-1, 1))
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def _run_python_blocks(page: Path) -> dict[str, Any]:
    """Run the Python blocks of a Markdown page in order, and return the names that they define."""
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    names: dict[str, Any] = {}
    exec("\n".join(blocks), names)
    return names


def windows_picture() -> pygame.Surface:
    """Put the windows of a hand in space and of four fingers side by side."""
    fingers = bmi.Axes.of(["thumb", "index", "middle", "ring and little"], "au")
    width_px, height_px = WINDOW_SIZE_PX
    both = pygame.Surface((2 * width_px, height_px))
    both.blit(_window_during_a_hold(bmi.Axes.of(3)), (0, 0))
    both.blit(_window_during_a_hold(fingers), (width_px, 0))
    return both


def _window_during_a_hold(axes: bmi.Axes) -> pygame.Surface:
    """Have a simulated user play in a window that is not shown, and keep one picture of it."""
    os.environ["SDL_VIDEODRIVER"] = "dummy"
    decoder = bmi.train(bmi.synthesize(units=150, seconds=200, axes=axes), control="velocity")
    pictures = []
    draw = Window.draw

    def draw_and_keep(window: Window, scene: Scene) -> None:
        draw(window, scene)
        time_s = float(dict(scene.readings)["Time"].removesuffix(" s"))
        if time_s >= RASTER_FILLED_S and any(each.held > SHOWN_HOLD for each in scene.targets):
            pictures.append(pygame.transform.smoothscale(window.surface, WINDOW_SIZE_PX))
            pygame.event.post(pygame.event.Event(pygame.QUIT))

    with patch.object(Window, "draw", draw_and_keep):
        bmi.run(decoder, "sim", task="random-target", seconds=LONGEST_RUN_S, window=True)
    return pictures[0]


def save(figure: Figure, name: str) -> None:
    """Write a figure into the docs' images."""
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / f"images/{name}.png", dpi=100)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        save(gain_picture(recording_file=sys.argv[1]), "gain")
    save(module_picture(), "module")
    pygame.image.save(windows_picture(), DOCS / "images/windows.png")
