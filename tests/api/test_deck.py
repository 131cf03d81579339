"""The Python API: loading, changing and running a deck."""

import math

import numpy as np
import pytest

import perilune

FALL = """
let height = 100 m
let wind = [0, 0, 0] m/s
phase null {
  duration = 10 s, until = "h < 0"
  state h { initial = "height", rate = "v + wind.z" }
  state v { initial = 0 m/s, rate = "-g0" }
}
interval low { when = "h < 50 m" }
report taken = "time" as s
report impact = "v" as ft/s
"""


def fall_time(height):
    return math.sqrt(2 * height / 9.80665)


def test_numbers_come_with_units_and_tables_as_data_frames():
    result = perilune.loads(FALL).run()
    impact = result.report["impact"]
    assert (result.status, result.ok, result.objective, impact.unit) == ("completed", True, None, "ft/s")
    assert impact.si == pytest.approx(-9.80665 * fall_time(100)) == impact.to("m/s")
    assert f"{impact:.1f}" == "-145.3 ft/s" and float(impact) == impact.value
    assert set(result.history["phase"]) == {"null"}
    assert result.history["time [s]"].iloc[-1] == result.report["taken"].value
    assert result.intervals.loc[0, ["name", "start [s]"]].tolist() == ["low", pytest.approx(fall_time(50))]
    assert result.costates.empty and result.transition.empty
    with pytest.raises(perilune.InputError, match="dimensions differ"):
        impact.to("kg")


@pytest.mark.parametrize("value", ["20 m", '"2 * 10 m"', perilune.Quantity(np.float64(0.02), "km")])
def test_set_returns_another_deck(value):
    deck = perilune.loads(FALL)
    changed = deck.set(height="1 m").set({"height": value, "wind": np.zeros(3)})
    assert changed.run().report["taken"].value == pytest.approx(fall_time(20))
    assert deck.run().report["taken"].value == pytest.approx(fall_time(100))


def test_a_loaded_deck_does_not_follow_its_file(tmp_path):
    (tmp_path / "a.deck").write_text(FALL)
    deck = perilune.load(tmp_path / "a.deck")
    (tmp_path / "a.deck").write_text("broken {")
    assert deck.set(height="20 m").run().report["taken"].value == pytest.approx(fall_time(20))


def test_errors_are_those_of_the_command_line(cli, tmp_path):
    (tmp_path / "a.deck").write_text(FALL.replace("-g0", "-g"))
    with pytest.raises(perilune.InputError) as caught:
        perilune.load("a.deck")
    assert f"{caught.value}\n" == cli("check", "a.deck").stderr and caught.value.problems[0].place.line == 7
    for arguments in ({"set": {"height": object()}}, {"set": {"hight": 0}}, {"mode": "fly"}):
        with pytest.raises(perilune.InputError):
            perilune.loads(FALL, **arguments)


def test_a_failed_run_raises_unless_told_not_to():
    deck = perilune.loads(FALL, set={"height": "100 km"})
    with pytest.raises(perilune.RunError, match="h < 0") as caught:
        deck.run()
    assert caught.value.result.history["time [s]"].iloc[-1] == 10
    assert deck.run(check=False).status == "failed"


def test_nothing_is_written_until_saved_and_then_as_the_command_writes(run_deck, tmp_path):
    result = perilune.loads(FALL).run()
    assert list(tmp_path.iterdir()) == []
    result.save("saved")
    assert (run_deck(FALL).ok().folder / "history.csv").read_bytes() == (tmp_path / "saved/history.csv").read_bytes()
    assert perilune.diff("saved", "out").same


def test_a_result_starts_another_run(repo):
    deck = perilune.load(repo / "decks/teaching/brachistochrone.deck")
    best = deck.run()
    flown = deck.run(mode="simulate", start=best)
    assert flown.history.iloc[-1][["x [m]", "y [m]"]].tolist() == pytest.approx([10, 5], abs=1e-5)
    assert flown.free == best.free and not best.costates.empty


def test_the_transition_matrix_is_in_the_users_units():
    deck = perilune.loads(FALL + "units { length = ft, speed = km/s }", set={"mission.transition": True})
    matrix = deck.run().transition
    assert matrix.loc["h [ft]", "v [km/s]"] == pytest.approx(fall_time(100) * 1000 / 0.3048)


def test_a_notebook_gets_tables_in_which_markup_is_text():
    html = perilune.loads(FALL + 'require end "h <= v * 1 s"').run()._repr_html_()
    assert "<table>" in html and "h &lt;= v" in html


def test_studies_from_python():
    deck = perilune.loads(FALL + "disperse height = uniform(10 m, 20 m)")
    for study in (deck.campaign(20, seed=3), deck.sweep({"height": ["10 m", perilune.Quantity(20, "m")]})):
        assert study.runs["taken [s]"].tolist() == pytest.approx(list(map(fall_time, study.runs["height [m]"])))
