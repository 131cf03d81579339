"""`diff` finds every change of physics, and none of presentation."""

import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perilune.engine.results.resampling import resample

SPRING = """
mission spring { epoch = 2030-01-01T00:00:00 UTC, output_step = 0.1 s }
let stiffness = 4 s^-2
state x     { initial = 100 m, rate = "v" }
state v     { initial = 0 m/s, rate = "-stiffness * x + push" }
state turn  { initial = 0 deg, rate = 200 deg/s }
state count { initial = 0, next = "count + 1", every = 0.1 s }
phase free_swing { duration = 3 s, let push = 0 m/s^2 }
phase pushed {
  duration = 2 s
  let push = "if(phase_time > 0.93 s, 50 m/s^2, 0)"
  record force = "push"
}
record wrapped = "atan2(sin(turn), cos(turn))" as deg
report last = "x"
"""


@pytest.fixture
def pair(run_deck, tmp_path):
    """Two copies of one run, `a` and `b`."""
    run_deck(SPRING, out="a").ok()
    return shutil.copytree(tmp_path / "a", tmp_path / "b")


def edit_history(folder, change):
    table = pd.read_csv(folder / "history.csv", dtype=str, keep_default_na=False)
    change(table).to_csv(folder / "history.csv", index=False)


def both_ways(cli):
    first, second = cli("diff", "a", "b"), cli("diff", "b", "a")
    assert first.code == second.code, first.output + second.output
    return first


def test_a_copy_is_the_same_whatever_its_provenance(cli, pair):
    summary = json.loads((pair / "summary.json").read_text())
    (pair / "summary.json").write_text(json.dumps(summary | {"provenance": {"seconds": 99}}))
    assert "the same" in both_ways(cli).ok().stdout


@pytest.mark.parametrize("cell", ["nan", "NaN", "inf", "", "0.0413"])
def test_one_bad_cell_is_named_with_its_place(cli, pair, cell):
    def change(table):
        table.loc[20, "x [km]"] = cell
        return table

    edit_history(pair, change)
    ran = both_ways(cli)
    assert ran.code == 1
    assert "x " in ran.stdout and "free_swing" in ran.stdout and "at 2 s" in ran.stdout


def test_a_nan_in_both_still_fails(cli, pair, tmp_path):
    for folder in (pair, tmp_path / "a"):
        edit_history(folder, lambda table: table.assign(count="nan"))
    assert both_ways(cli).code == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.drop(columns="v [km/s]"), "`v` is missing"),
        (lambda table: table.drop(columns="date"), "`date` is missing"),
        (lambda table: table[:-1], "spans differ"),
        (lambda table: table[1:], "spans differ"),
        (lambda table: table[table.phase != "pushed"], "`pushed` is missing"),
        (lambda table: table[:0], "`free_swing` is missing"),
        (lambda table: table.rename(columns={"x [km]": "x [kg]"}), "unit of x"),
        (lambda table: table.rename(columns={"x [km]": "x [m]"}), "x in phase"),
        (lambda table: table.assign(date="2031-01-01T00:00:00.000"), "date"),
    ],
)
def test_a_history_that_lost_something_fails(cli, pair, change, words):
    edit_history(pair, change)
    ran = both_ways(cli)
    assert ran.code == 1 and words in ran.stdout, ran.output


@pytest.mark.parametrize(
    "change",
    [
        lambda summary: summary["report"]["last"].update(value=summary["report"]["last"]["value"] * 1.00001),
        lambda summary: summary["report"]["last"].update(value=None),
        lambda summary: summary["report"].clear(),
        lambda summary: summary.update(status="failed"),
    ],
)
def test_a_changed_summary_fails(cli, pair, change):
    summary = json.loads((pair / "summary.json").read_text())
    change(summary)
    (pair / "summary.json").write_text(json.dumps(summary))
    assert both_ways(cli).code == 1


@pytest.mark.parametrize("step", ["0.1 s", "0.013 s", "0.25 s", "0.37 s", "100 s"])
def test_other_units_and_output_steps_are_the_same_physics(cli, run_deck, pair, step):
    units = "units { length = ft, speed = nmi/h, angle = rad, time = min }"
    run_deck(SPRING + units, "--set", f"mission.output_step={step}", out="b").ok()
    both_ways(cli).ok()


@pytest.mark.parametrize("step", ["0.1 s", "0.037 s"])
def test_a_small_change_of_physics_shows_at_any_step(cli, run_deck, pair, step):
    run_deck(SPRING, "--set", f"mission.output_step={step}", "--set", "stiffness=4.0001 s^-2", out="b").ok()
    assert both_ways(cli).code == 1
    assert cli("diff", "a", "b", "--tolerance", "1e-2").code == 0


def test_angles_are_compared_modulo_a_turn(cli, pair):
    edit_history(pair, lambda table: table.assign(**{"wrapped [deg]": table["wrapped [deg]"].astype(float) % 360}))
    both_ways(cli).ok()


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", "\t").encode(),
        lambda text: ("My run\n\n" + text.replace("\n", ",,\n") + "\n,,,\n").encode(),
        lambda text: pd.read_csv(io.StringIO(text)).to_csv(sep=";", decimal=",", index=False).encode(),
    ],
)
def test_a_history_saved_by_a_spreadsheet_is_read(cli, pair, resave):
    (pair / "history.csv").write_bytes(resave((pair / "history.csv").read_text()))
    both_ways(cli).ok()


@pytest.mark.parametrize("name", ["summary.json", "history.csv"])
def test_a_damaged_file_is_named(cli, pair, name):
    (pair / name).write_bytes(b"\x00\x01 nonsense")
    ran = both_ways(cli)
    assert ran.code == 2 and name in ran.stderr


@given(st.floats(0.05, 0.95), st.integers(8, 200), st.sampled_from([np.abs, np.sign, np.sin, np.exp]))
def test_the_doubt_of_resampling_covers_its_error_at_kinks_and_jumps(at, count, shape):
    times, wanted = np.linspace(0, 1, count), np.linspace(0, 1, 101)
    values, doubt = resample(times, shape(4 * (times - at)), wanted)
    assert (np.abs(values - shape(4 * (wanted - at))) <= doubt + 1e-12).all()


@pytest.mark.parametrize("column", ["q[1]", "status", "state.phase", "state.date", "state.time"])
def test_a_column_is_compared_whatever_its_name(run_deck, cli, tmp_path, column):
    states = "".join(f"state {name} {{ initial = 1, rate = 1 }}\n" for name in ("status", "phase", "date", "time"))
    run_deck(states + 'state q { initial = [1, 0, 0, 0], rate = "-q" }\nphase p { duration = 1 }', out="a").ok()
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    both_ways(cli).ok()
    edit_history(tmp_path / "b", lambda table: table.assign(**{column: table[column].map(float) + 0.1}))
    ran = both_ways(cli)
    assert ran.code == 1 and f"{column} in phase `p`" in ran.stdout


def test_columns_in_another_order_and_dates_with_a_space(cli, pair):
    edit_history(pair, lambda table: table.assign(date=table["date"].str.replace("T", " ")).iloc[:, ::-1])
    both_ways(cli).ok()


@pytest.mark.parametrize(("middle", "code"), [("2", 0), ("NaN", 1), ("inf", 1)])
def test_folders_that_another_program_wrote(cli, tmp_path, middle, code):
    for name, cell in (("a", "2"), ("b", middle)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "summary.json").write_text('{"format": 1, "mode": "simulate", "status": "completed"}')
        (tmp_path / name / "history.csv").write_text(f"time [s],phase,x [m]\n0,p,1\n1,p,{cell}\n2,p,3\n")
    ran = both_ways(cli)
    assert ran.code == code and (not code or ("x " in ran.stdout and "in phase `p` at 1 s" in ran.stdout))


def test_an_optimum_is_the_same_as_its_flight(run_deck, cli, repo):
    deck = repo / "decks/teaching/brachistochrone.deck"
    run_deck(deck, out="a").ok()
    run_deck(deck, "--mode", "simulate", "--from", "a", out="b").ok()
    both_ways(cli).ok()
