"""The layer, loaded by pluginlib in the real controller_server and judged by the costmap which that publishes."""

import math

import numpy as np
import pytest
from support.nav2 import running, shipped_parameters

pytestmark = pytest.mark.nav2

CONFIGURE, CLEAN_UP, ACTIVATE, DEACTIVATE = 1, 2, 3, 4
LETHAL, UNKNOWN = 254, 255
CONTROLLER_TIMED_OUT = 107
# Cells of the map under the layer: a wall, a known cost and unseen space, side by side.
WALL, ROUGH, UNSEEN, FREE = ((x, -1.25) for x in (-0.75, -0.25, 0.25, 0.75))
ROUGH_COST = 127


def parameters(rolling):
    nodes = shipped_parameters()
    nodes["controller_server"]["FollowPath"]["batch_size"] = 100
    nodes["local_costmap"] |= {
        "global_frame": "odom" if rolling else "map",
        "rolling_window": rolling,
        "resolution": 0.1,
        "publish_frequency": 20.0,
        "track_unknown_space": True,
        "trinary_costmap": False,
        "plugins": ["static_layer", "blind_spot_layer"],
        "static_layer": {"plugin": "nav2_costmap_2d::StaticLayer", "map_topic": "/map"},
    }
    if rolling:  # StaticLayer would redraw the whole window at every update, and so hide any cost left behind
        nodes["local_costmap"] |= {"plugins": ["blind_spot_layer"], "track_unknown_space": False}
    return nodes


class Bench:
    """A controller_server, and `grid`, which is sent to it ten times a second, stamped `age` seconds ago."""

    def __init__(self, probe, programs):
        from nav_msgs.msg import OccupancyGrid
        from support.nav2_probe import LATCHED

        self.probe, self.programs, self.grid, self.age = probe, programs, None, 0.0
        self._grids = probe.node.create_publisher(OccupancyGrid, "blind_spots/grid", 1)
        probe.beats.append(self._send)
        floor = np.zeros((12, 12))
        floor[3, 4:7] = 100, 50, -1
        self.show(np.kron(floor, np.ones((5, 5))), (-3, -3, 0))
        probe.node.create_publisher(OccupancyGrid, "/map", LATCHED).publish(self.grid)
        self.grid = None
        probe.watch("local_costmap")
        programs.start("controller_server")
        probe.change_state("controller_server", CONFIGURE, ACTIVATE)
        self.show_square()  # Nav2 publishes no costmap until some layer has drawn in it
        self.grid = None
        self.floor = probe.costs(lambda costs: costs.at(0.55, 0.55) == 0).values

    def _send(self):
        from rclpy.duration import Duration

        if self.grid:
            self.grid.header.stamp = (self.probe.now() - Duration(seconds=self.age)).to_msg()
            self._grids.publish(self.grid)

    def show(self, values, origin, frame="map", resolution=0.1):
        from support.nav2_probe import occupancy_grid

        self.grid = occupancy_grid(values, frame, origin, resolution)

    def show_square(self):
        """The top cost on the square metre from (0, 0) to (1, 1); returns once Nav2 has it."""
        self.show(np.full((10, 10), 99), (0, 0, 0))
        return self.probe.costs(lambda costs: costs.at(0.55, 0.55) == 252)

    def wait_until_bare(self):
        self.probe.costs(lambda costs: np.array_equal(costs.values, self.floor))

    def set(self, name, value):
        return self.probe.set_parameter("local_costmap/local_costmap", f"blind_spot_layer.{name}", value)

    def follow_path(self):
        """Start MPPI on a path; returns the goal's handle and its future result."""
        from geometry_msgs.msg import PoseStamped
        from nav2_msgs.action import FollowPath

        goal = FollowPath.Goal()
        goal.path.header.frame_id = "map"
        for step in range(30):
            goal.path.poses.append(PoseStamped(header=goal.path.header))
            goal.path.poses[-1].pose.position.x = 0.05 * step
        handle = self.probe.send_goal(FollowPath, "follow_path", goal)
        return handle, handle.get_result_async()


def serve(rolling, namespace, tmp_path_factory, with_layer):
    from support.nav2_probe import probing

    folder = tmp_path_factory.mktemp("nav2")
    with probing(namespace) as probe, running(folder, parameters(rolling), with_layer, namespace) as programs:
        yield Bench(probe, programs)


@pytest.fixture(scope="module")
def rolling_bench(tmp_path_factory, with_layer):
    yield from serve(True, "fleet/robot1", tmp_path_factory, with_layer)


@pytest.fixture(scope="module")
def fixed_bench(tmp_path_factory, with_layer):
    yield from serve(False, "", tmp_path_factory, with_layer)


def tidied(bench):
    bench.grid, bench.age = None, 0.0
    bench.probe.frames |= dict.fromkeys(bench.probe.frames, (0.0, 0.0, 0.0))
    bench.show([[0]], (0, 0, 0))
    bench.wait_until_bare()
    return bench


@pytest.fixture
def rolling(rolling_bench):
    """A rolling costmap in `odom` that holds this layer alone, under a namespace."""
    return tidied(rolling_bench)


@pytest.fixture
def fixed(fixed_bench):
    """A fixed costmap in `map`, with a static layer underneath."""
    return tidied(fixed_bench)


@pytest.fixture(params=["rolling", "fixed"])
def either(request):
    return request.getfixturevalue(request.param)


def test_costs_are_graded_and_never_lethal(either):
    values = [-1, 0, 1, 33, 66, 98, 99, 100, 127]
    either.show([values], (-2, 1, 0), resolution=0.4)
    costs = either.probe.costs(lambda costs: costs.at(1.45, 1.25))
    assert [costs.at(-1.75 + 0.4 * i, 1.25) for i in range(len(values))] == [0, 0, 3, 84, 168, 250, 252, 252, 252]


@pytest.mark.parametrize(("value", "cost"), [(33, 84), (66, 168)])
def test_the_higher_cost_wins_and_unseen_space_stays_unseen(fixed, value, cost):
    fixed.show(np.full((10, 40), value), (-2, -2, 0))
    costs = fixed.probe.costs(lambda costs: costs.at(*FREE) == cost)
    assert [costs.at(*cell) for cell in (WALL, ROUGH, UNSEEN)] == [LETHAL, max(cost, ROUGH_COST), UNKNOWN]


def test_mark_unknown_grades_unseen_space_but_never_frees_it(fixed):
    assert fixed.set("mark_unknown", True)
    fixed.show([[1, 0, 1]], (0, -1.5, 0), resolution=0.2)
    costs = fixed.probe.costs(lambda costs: costs.at(0.05, -1.45) == 3)
    assert fixed.set("mark_unknown", False)
    assert costs.at(0.25, -1.45) == UNKNOWN


def test_the_grid_is_placed_by_its_origin_and_its_frame(either):
    either.probe.frames["odom", "base_link"] = (0.5, 0.5, math.pi / 3)
    either.show(np.full((2, 15), 99), (0.4, 0.0, math.pi / 6), "base_link")
    # In the map the bar stands upright, 0.2 m wide to the left of (0.7, 0.846) and 1.5 m long.
    costs = either.probe.costs(lambda costs: costs.at(0.65, 2.25))
    rows, columns = np.nonzero(costs.values == 252)
    centres = costs.origin + (np.c_[columns, rows] + 0.5) * costs.resolution
    assert len(centres) == 30
    assert centres.mean(0) == pytest.approx((0.6, 1.596), abs=0.051)


def test_cost_moves_with_the_blind_spot(either):
    either.show_square()
    either.show(np.full((5, 5), 99), (-2, 1, 0))
    costs = either.probe.costs(lambda costs: costs.at(-1.75, 1.25))
    assert (costs.values != either.floor).sum() == 25


def test_no_cost_is_left_behind_when_the_robot_moves_on_and_the_corner_goes(rolling):
    before = rolling.show_square()
    rolling.probe.frames["odom", "base_link"] = (1.0, 0.0, 0.0)
    after = rolling.probe.costs(lambda costs: costs.origin[0] > before.origin[0] + 0.85)
    assert after.at(0.55, 0.55) == 252
    assert np.count_nonzero(after.values) == 100
    rolling.show(np.zeros((0, 0)), (0, 0, 0))
    rolling.wait_until_bare()


def test_cost_follows_a_correction_of_the_pose(rolling):
    rolling.show_square()
    rolling.probe.frames["map", "odom"] = (1.5, 0.0, 0.0)
    costs = rolling.probe.costs(lambda costs: costs.at(-0.95, 0.55))
    assert np.count_nonzero(costs.values) == 100


def fall_silent(bench):
    bench.grid = None


def lag(bench):
    bench.age = 5.0


def run_ahead(bench):
    bench.age = -5.0


def lose_the_frame(bench):
    bench.grid.header.frame_id = "nowhere"


def truncate(bench):
    bench.grid.info.width = 1000


def zero_the_resolution(bench):
    bench.grid.info.resolution = 0.0


@pytest.mark.parametrize("fault", [fall_silent, lag, run_ahead, lose_the_frame, truncate, zero_the_resolution])
def test_a_stale_input_clears_the_cost_and_stops_the_controller(rolling, fault):
    rolling.show_square()
    _, result = rolling.follow_path()
    rolling.probe.pause(0.7)
    assert not result.done()
    fault(rolling)
    assert rolling.probe.outcome(result).result.error_code == CONTROLLER_TIMED_OUT
    rolling.wait_until_bare()


@pytest.mark.parametrize("parameter", ["stop_when_stale", "enabled"])
def test_the_controller_may_be_allowed_to_drive_without_the_layer(rolling, parameter):
    rolling.show_square()
    assert rolling.set(parameter, False)
    if parameter == "stop_when_stale":
        fall_silent(rolling)
    rolling.wait_until_bare()
    fall_silent(rolling)
    handle, result = rolling.follow_path()
    rolling.probe.pause(2.0)
    stopped = result.done()
    rolling.probe.outcome(handle.cancel_goal_async())
    assert rolling.set(parameter, True)
    assert not stopped


def test_max_cost_scales_the_cost_and_cannot_reach_lethal(rolling):
    rolling.show_square()
    assert not rolling.set("max_cost", 253)
    assert not rolling.set("timeout", 0.0)
    assert rolling.set("max_cost", 100)
    rolling.probe.costs(lambda costs: costs.values.max() == 100)
    assert rolling.set("max_cost", 252)


def test_cost_outlasts_clearing(either):
    from nav2_msgs.srv import ClearCostmapAroundRobot, ClearEntireCostmap

    before = either.show_square()
    either.probe.call(ClearCostmapAroundRobot, "local_costmap/clear_around_local_costmap")
    either.probe.call(ClearEntireCostmap, "local_costmap/clear_entirely_local_costmap")
    either.probe.costs(lambda costs: np.array_equal(costs.values, before.values))


def test_the_server_can_be_cleaned_up_and_started_again(rolling):
    rolling.probe.change_state("controller_server", DEACTIVATE, CLEAN_UP, CONFIGURE, ACTIVATE)
    assert rolling.set("timeout", 1.0)
    rolling.show_square()
    assert "blind_spot_layer reads /fleet/robot1/blind_spots/grid" in rolling.programs.log("controller_server")
