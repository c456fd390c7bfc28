import base64
import io
import json
import math
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image
from support.worlds import WALL, write_world

from cps_positioning.formats.worlds.nav2_map import write_map
from cps_positioning.formats.worlds.people import Person
from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.formats.worlds.world import World
from cps_positioning.geometry.grid import OCCUPIED, Grid
from cps_positioning.report.page import figure
from cps_positioning.report.run import write_run
from cps_positioning.report.run_animation import animation
from cps_positioning.report.run_plots import paths_figure, view_of
from cps_positioning.simulation import record
from cps_positioning.simulation.record import Recorder
from cps_positioning.simulation.simulator import Simulator, SimulatorParameters
from cps_positioning.simulation.world.stage import set_stage

MARKUP = "</script><blink>$x_{$"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.texts = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A failed run in which everything that a user can name holds markup."""
    folder = tmp_path_factory.mktemp("run")
    escaped = MARKUP.replace("<", "&lt;")
    world = write_world(folder, WALL, f"<include><uri>{escaped}</uri></include>", name=escaped)
    person = Person(MARKUP, np.array([[1.0, 1.0]]))
    scenario = Scenario(MARKUP, "navigate", world, np.array([1, 0, math.pi / 2]), people=(person,), description=MARKUP)
    simulator = set_stage(scenario, 0, SimulatorParameters(flawless=True))
    simulator.add_robot(MARKUP, scenario.start)
    recorder = Recorder(simulator, MARKUP)
    simulator.command(MARKUP, 0.5, 0)
    for step in range(40):
        simulator.step()
        recorder.sample({MARKUP: simulator.true_pose(MARKUP)})
        recorder.fix(0.001 * (20 - abs(step - 20)), 0.01)
    recorder.draw(MARKUP, np.array([[0, 0], [math.nan, 1], [1, 1]]))
    write_run(recorder.finish(scenario, 0, MARKUP, {MARKUP: math.inf}), folder)
    return folder


def test_names_stay_text_and_nothing_is_loaded(written):
    page = Page((written / "report.html").read_text())
    assert "blink" not in page.tags and page.tags.count("script") == 2
    assert sum(MARKUP in text for text in page.texts) >= 7
    assert len(page.addresses) == 2 and all(address.startswith("data:image/png") for address in page.addresses)


def test_the_replay_holds_the_true_and_the_reckoned_path(written):
    data = re.search(r'type="application/json">(.*?)</script>', (written / "report.html").read_text())[1]
    run = json.loads(data, parse_constant=pytest.fail)
    (robot,) = run["robots"]
    assert len(run["times"]) == len(robot["true"]) == 41 and len(run["contacts"]) == 1
    assert robot["true"][-1][:2] == pytest.approx([1, 1.91])
    assert 0 < math.dist(robot["odometry"][-1], robot["true"][-1][:2]) < 0.05


def drive_on_a_map(folder, origin):
    """The record of a short drive past a person, on a walled map whose corner is at `origin`."""
    cells = np.pad(np.zeros((60, 80), np.int8), 2, constant_values=OCCUPIED)
    write_map(folder / "map.yaml", Grid(cells, 0.05, (*origin, 0.0)))
    people = (Person("visitor", np.add(origin, [[3.0, 2.5]])),)
    scenario = Scenario("site", "navigate", folder / "map.yaml", np.append(np.add(origin, 1.0), 0), people=people)
    simulator = set_stage(scenario, 0)
    simulator.add_robot("robot", scenario.start)
    recorder = Recorder(simulator, "robot")
    simulator.command("robot", 0.5, 0.2)
    for _ in range(20):
        simulator.step()
        recorder.sample({"robot": simulator.true_pose("robot")})
    recorder.draw("route", np.add(origin, [[1.0, 1.0], [2.0, 2.0]]))
    return recorder.finish(scenario, 0)


def test_a_map_in_projected_coordinates_is_drawn_as_at_the_origin(tmp_path):
    replays, backdrops = [], []
    for origin in ((0.0, 0.0), (512345.0, 5412345.0)):
        run = drive_on_a_map(tmp_path, origin)
        data = json.loads(re.search(r'json">(.*?)</script>', animation(run, view_of(run)))[1])
        (robot,), (person,), (route,) = data["robots"], data["people"], data["drawings"]
        drawn = [robot["true"], robot["estimated"], robot["odometry"], person["places"], route["points"]]
        points = np.float32([row[:2] for rows in drawn for row in rows if row])  # as a canvas holds them
        replays.append(points - np.float32(data["view"][:2]))
        picture = Image.open(io.BytesIO(base64.b64decode(data["backdrop"].partition(",")[2])))
        backdrops.append(np.asarray(picture.convert("L").resize((100, 100)), float))
    assert replays[1] == pytest.approx(replays[0], abs=0.002)
    assert np.abs(backdrops[1] - backdrops[0]).mean() < 1 < backdrops[0].std()
    figure(paths := paths_figure(run, view_of(run)), "")
    assert any(label.get_text().startswith("5412346") for label in paths.axes[0].get_yticklabels())


def test_metrics_are_strict_json(written):
    metrics = json.loads((written / "metrics.json").read_text(), parse_constant=pytest.fail)
    assert (metrics["completed"], metrics["contacts"], metrics["failure"], metrics[MARKUP]) == (False, 1, MARKUP, None)
    figures = [metrics[key] for key in ("distance_m", "duration_s", "final_error_m", "max_error_m")]
    assert figures == pytest.approx([1.91, 4, 0.001, 0.02])


def test_a_long_run_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(record, "MAX_FRAMES", 50)
    monkeypatch.setattr(record, "MAX_FIXES", 50)
    simulator = Simulator(World())
    simulator.add_robot("robot", (0, 0, 0))
    recorder = Recorder(simulator, "robot")
    for step in range(1000):
        simulator.step()
        recorder.sample()
        recorder.fix(7.0 if step == 33 else step / 1000)
    run = recorder.finish(None, 0)
    for times in (run.times, [fix.time for fix in run.fixes]):
        assert len(times) <= 52 and times[-1] == 100 and np.diff(times).max() < 7
    assert (run.metrics["max_error_m"], run.metrics["final_error_m"]) == (7, 0.999)
