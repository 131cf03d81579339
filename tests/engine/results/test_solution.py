"""`--from`: a saved solution gives guesses by name, on any mesh, and never a value that the deck fixes."""

import json

import numpy as np
import pandas as pd
import pytest

# The least effort that moves a unit mass a distance d in a time T is 12 d^2 / T^3, by a push linear in time.
MOVE = """
mission { mode = optimize, minimize = "move.integral(push^2) + 36 m^2/s^4 * move.duration" }
units { length = m, speed = m/s }
let distance = 1 m
phase move {
  duration = free 2 s in [0.1 s, 10 s]
  let push = control 0 m/s^2
  state x { initial = 0 m,   rate = "v" }
  state v { initial = 0 m/s, rate = "push" }
  require end "x == distance"
  require end "v == 0"
}
report arrival = "x"
report taken   = "move.duration"
"""


@pytest.fixture
def saved(run_deck):
    return run_deck(MOVE, out="saved").ok()


def test_simulate_mode_flies_the_optimum_and_keeps_it(run_deck, saved):
    for start in ("saved", "out"):
        ran = run_deck(MOVE, "--mode", "simulate", "--from", start).ok()
        assert ran.report == pytest.approx({"arrival": 1, "taken": 1}, abs=1e-6) and ran.stderr == ""


def test_a_restart_on_another_mesh_starts_at_the_answer(run_deck, saved):
    ran = run_deck(MOVE + "method collocation { segments = 7, nodes = 7 }", "--from", "saved").ok()
    assert ran.objective == pytest.approx(48, rel=1e-7)
    assert ran.summary["provenance"]["iterations"] < saved.summary["provenance"]["iterations"]


def test_what_the_deck_fixes_is_not_taken(run_deck, saved):
    ran = run_deck(MOVE, "--from", "saved", "--set", "distance=2 m", "--set", "move.duration=3 s").ok()
    assert ran.report == pytest.approx({"arrival": 2, "taken": 3})
    assert ran.objective == pytest.approx(12 * 4 / 27 + 108)


def test_other_units_and_another_order_of_states_do_not_matter(run_deck, saved):
    lines = (
        MOVE.replace("length = m, speed = m/s", "length = ft, time = min").replace("0 m/s^2", "0 ft/s^2").split("\n")
    )
    lines[7], lines[8] = lines[8], lines[7]
    ran = run_deck("\n".join(lines), "--mode", "simulate", "--from", "saved").ok()
    assert ran.report["arrival"] == pytest.approx(1 / 0.3048, rel=1e-6)


def test_what_the_solution_lacks_is_named(run_deck, saved):
    ran = run_deck(MOVE.replace("push", "shove"), "--mode", "simulate", "--from", "saved").ok()
    assert "nothing for move.shove" in ran.stderr and ran.report["arrival"] == 0


def test_an_event_ends_the_flown_optimum_where_the_optimizer_ended_it(run_deck):
    deck = MOVE.replace('require end "x == distance"', 'until = "x > distance"').replace("v == 0", "v == 1 m/s")
    best = run_deck(deck, out="saved").ok()
    assert run_deck(deck, "--mode", "simulate", "--from", "saved").ok().report == pytest.approx(best.report, rel=1e-6)


def test_costates_and_derivatives_are_in_the_users_units(run_deck):
    ran = run_deck(
        MOVE.replace("length = m, speed = m/s", "length = m, speed = km/s").replace("= 1 m", "= 100 cm")
    ).ok()
    costates = pd.read_csv(ran.folder / "costates.csv")
    time, by_x, by_v = (costates.filter(regex=rf"^{name} \[").iloc[:, 0] for name in ("time", "x", "v"))
    assert by_x.to_numpy() == pytest.approx(-24, rel=1e-5)
    assert by_v.to_numpy() == pytest.approx(1000 * (24 * np.array(time) - 12), abs=0.5)
    derivative = ran.summary["let_derivatives"]["distance"]
    assert derivative["value"] == pytest.approx(0.24 if "cm" in derivative["unit"] else 24, rel=1e-5)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content.pop("phases"),
        lambda content: content.update(format="one"),
        lambda content: content["free"]["move.duration"].update(si="long"),
        lambda content: content["free"]["move.duration"].update(si=float("nan")),
        lambda content: content["phases"][0]["edges"].reverse(),
        lambda content: content["phases"][0].update(nodes=10**9),
        lambda content: content["phases"][0]["controls"]["push"]["si"].pop(),
        lambda content: content["phases"][0]["controls"]["push"]["si"][0].pop(),
    ],
)
def test_a_damaged_solution_is_named_as_such(run_deck, saved, damage):
    file = saved.folder / "solution.json"
    content = json.loads(file.read_text())
    damage(content)
    file.write_text(json.dumps(content))
    ran = run_deck(MOVE, "--from", "saved")
    assert ran.code == 2 and "solution.json" in ran.stderr and "damaged" in ran.stderr


def test_a_cut_off_solution_and_a_later_format_are_told_apart(run_deck, saved):
    file = saved.folder / "solution.json"
    text = file.read_text()
    file.write_text(text[: len(text) // 2])
    assert "cut off" in run_deck(MOVE, "--from", "saved").stderr
    file.write_text(text.replace('"format": 1', '"format": 99'))
    assert "Upgrade" in run_deck(MOVE, "--from", "saved").stderr
    file.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    run_deck(MOVE, "--from", file).ok()
