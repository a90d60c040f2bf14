import json
import math
import pickle
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import bmi
from bmi.loop.task_files import named_task
from bmi.loop.tasks import as_task
from task.game import WRONG, Game
from task.metrics import Tally

PAGE = (Path(__file__).parents[3] / "docs" / "own-parts.md").read_text("utf-8")
KEYBOARD = "import numpy as np\n" + re.search(r"class Keyboard.*?\n\n\n", PAGE, re.DOTALL)[0]


@pytest.fixture
def keyboard_file(tmp_path):
    (tmp_path / "keys.py").write_text(KEYBOARD, "utf-8")
    return tmp_path / "keys.py"


@pytest.fixture
def keyboard(keyboard_file):
    return named_task(f"{keyboard_file}:Keyboard")


def own(**changes):
    members = {
        "name": "mine",
        "places": [[-0.02, 0], [0, 0], [0.02, 0]],
        "target_size": 0.02,
        "hold_s": 0.1,
        "timeout_s": 1,
        "order": lambda rng: [2, 0],
    }
    members |= changes
    return SimpleNamespace(**{key: value for key, value in members.items() if value is not None})


def game_of(task):
    return Game(as_task(task).rules, np.zeros(2), 0.01, np.random.default_rng(0))


def dwell(game, position_m, ticks):
    return game.advance(np.tile(position_m, (ticks, 1)))


def test_each_wrong_key_cancels_a_right_one(keyboard):
    game = game_of(keyboard)
    rows = []
    for is_right in [True, True, False, True, True, True, False]:
        key = game.target if is_right else game.target % 36 + 1
        # The lock-out, the tick of the first touch, and the hold.
        play = dwell(game, game.places_m[key], 50 + 1 + 50)
        assert (play.ticks[-1].outcome == WRONG) != is_right
        rows += [reach.row() for reach in play.finished]
    rows += [reach.row() for reach in dwell(game, [0.2, 0], 800).finished]
    scores = Tally(rows).summary()
    expected = math.log2(35) * (5 - 2) / (7 * 1.01 + 8)
    assert (scores["reaches"], scores["hits"], scores["wrong_selections"]) == (8, 5, 2)
    assert scores["bit_rate_bits_per_s"] == pytest.approx(expected)
    assert keyboard.own_scores(rows)["bits_per_s"] == pytest.approx(expected)
    assert keyboard.metric.of([rows[0], rows[2], rows[6]]) == 0


def test_a_hold_is_on_the_nearest_key_and_begins_anew_on_each():
    game = game_of(own(counts_wrong_selections=True, cursor_size=0.01))
    for x_m in (-0.02, 0.009, 0.011, 0.009):
        assert not dwell(game, [x_m, 0], 10).finished
    game.wait(1)
    assert not dwell(game, [0.009, 0], 10).finished
    (reach,) = dwell(game, [0.009, 0], 1).finished
    assert (reach.hit, reach.wrong) == (False, True)


def test_a_target_may_repeat_or_lie_in_the_middle():
    game = game_of(own(order=lambda rng: [1]))
    scores = Tally(reach.row() for reach in dwell(game, [0, 0], 33).finished).summary()
    assert (scores["hits"], scores["throughput_bits_per_s"]) == (3, 0)


def test_neither_the_check_nor_a_game_uses_up_a_tasks_state():
    class Sentence(SimpleNamespace):
        def order(self, rng):
            return [self.letters.pop() if self.letters else 0]

    task = Sentence(**vars(own(order=None)), letters=[2])
    assert [game_of(task).target for _ in range(2)] == [1 + 2] * 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hold_s": None, "order": None}, "mine lacks hold_s, order"),
        ({"name": "grid"}, "a name of its own"),
        ({"places": [0.1, 0.2]}, r"\(targets, axes\).*shape \(2,\)"),
        ({"places": [[5, 0]]}, "within 1 m of the middle; got 5"),
        ({"places": [[np.nan, 0]]}, "got nan"),
        ({"places": [[0.1]] * 3}, "have 1 columns"),
        ({"target_size": "2 cm"}, "target_size .* must be a number"),
        ({"target_size": 0}, "above 0"),
        ({"hold_s": 300}, "hold_s must be shorter"),
        ({"unit": "cm"}, "'m' or 'span'"),
        ({"unit": "span"}, "in metres"),
        ({"order": lambda rng: [0, 3]}, "from 0 to 2; got 3"),
        ({"order": lambda rng: []}, "gives no target"),
        ({"order": lambda: [0]}, r"order\(rng\) of the task mine failed"),
        ({"scores": lambda reaches: {"text": "abc"}}, "dict of numbers"),
        ({"scores": lambda reaches: reaches[0]["wrong"]}, "scores.*KeyError"),
        ({"counts_wrong_selections": True, "shows_all": False}, "all shown"),
        ({"lockout_s": 0.2}, "needs wrong selections"),
    ],
)
def test_a_faulty_task_is_refused_with_its_fault(changes, words):
    with pytest.raises(bmi.InputError, match=words):
        as_task(own(**changes)).rules_for(bmi.Axes.of(2))


def test_scores_that_fail_late_are_a_warning():
    task = as_task(own(scores=lambda reaches: {"share": 1 / (2 - len(reaches))}))
    with pytest.warns(bmi.InputWarning, match="ZeroDivisionError"):
        assert task.own_scores([{}, {}]) == {}


def test_a_worker_reads_the_file_and_a_log_does_not(keyboard, keyboard_file):
    assert game_of(pickle.loads(pickle.dumps(keyboard))).target == game_of(keyboard).target
    text = json.dumps(keyboard.stored())
    assert keyboard_file.name not in text
    with pytest.raises(bmi.InputError, match="does not keep the code"):
        game_of(bmi.Task.from_stored(json.loads(text)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("keys.py", "keys.py:NAME"),
        ("keys.py:Board", "defines no 'Board'"),
        ("keys.py:np", "lacks places"),
        ("none.py:Keyboard", "There is no file"),
        ("broken.py:Keyboard", "SyntaxError"),
    ],
)
def test_a_task_that_cannot_be_loaded_is_refused(text, words, keyboard_file):
    keyboard_file.with_name("broken.py").write_text("class", "utf-8")
    with pytest.raises(bmi.InputError, match=words):
        named_task(text, keyboard_file.parent)


@pytest.mark.filterwarnings("ignore::bmi.InputWarning")
def test_a_runs_summary_has_the_scores_of_its_task(decoder, keyboard):
    settings = {"lead_s": 0.1, "paced": False, "seconds": 12}
    typed = bmi.run(decoder, "sim", task=keyboard, **settings)
    assert typed["reaches"] >= typed["hits"] + typed["wrong_selections"] > 0
    assert typed["task_scores"]["bits_per_s"] == pytest.approx(typed["bit_rate_bits_per_s"])
    assert type(typed["task_scores"]["bits_per_s"]) is float

    pursued = bmi.run(decoder, "sim", task="pursuit", **settings)
    # The target's RMS excursion is about half of its limit of 60 mm.
    assert 15 < pursued["tracking_error_mm"] / pursued["tracking_error"] < 60
    assert "tracking_lag_ms" in pursued
