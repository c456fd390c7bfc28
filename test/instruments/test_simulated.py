import math

import numpy as np
import pytest
from support.instruments import EXACT

from cps_positioning.geometry.angles import DEGREE
from cps_positioning.instruments.readings import Reading
from cps_positioning.positioning.shots import Rig
from cps_positioning.simulation.instruments.inclinometer import SimulatedInclinometer
from cps_positioning.simulation.instruments.total_station import InstrumentLimits, SimulatedTotalStation


def station(prisms, rig=EXACT, **limits):
    named = dict(enumerate(prisms))
    return SimulatedTotalStation(lambda: named, lambda: 0.0, rig, np.random.default_rng(0), InstrumentLimits(**limits))


def test_the_noise_is_the_data_sheets():
    rig, prism = Rig(), (300, 0, 0)
    simulated = station([prism], rig)
    readings = [simulated.shoot(prism)[0] for _ in range(1500)]
    scatter = np.std([(r.range, r.azimuth, r.elevation) for r in readings], axis=0)
    assert scatter == pytest.approx((0.0036, rig.sigma_angle, rig.sigma_angle), rel=0.06)


def test_a_shot_takes_the_turn_the_search_and_the_measurement():
    reading, seconds = station([Reading(8, 105 * DEGREE, 0).point]).shoot(Reading(8, 100 * DEGREE, 0).point)
    assert reading.azimuth == pytest.approx(105 * DEGREE)
    assert seconds == pytest.approx(100 / 50 + 5 / 5 + 0.5)


@pytest.mark.parametrize(("distance", "answers"), [(1.9, False), (2.1, True), (399, True), (401, False)])
def test_range_limits(distance, answers):
    assert (station([(distance, 0, 0)]).shoot((distance, 0, 0))[0] is not None) == answers


def test_the_prism_nearest_the_aim_answers_unless_the_search_misses_it():
    prisms = [(8, 1, 0), (8, -0.2, 0)]
    assert station(prisms).shoot((8, 0, 0))[0].point == pytest.approx(prisms[1], abs=1e-6)
    assert station(prisms, wrong_prism=1).shoot((8, 0, 0))[0].point == pytest.approx(prisms[0], abs=1e-6)
    assert station(prisms[:1]).shoot((4, 0, 0))[0] is None
    assert station(prisms[:1]).shoot((4, 0, 0), math.inf)[0].point == pytest.approx(prisms[0], abs=1e-6)


def test_the_inclinometers_error_holds_while_the_robot_stands():
    pose, rig = [0.0, 0.0, 0.0], Rig()
    inclinometer = SimulatedInclinometer(lambda: (0.1, -0.2), rig, np.random.default_rng(0), lambda: pose)
    readings = []
    for _ in range(1000):
        pose[0] += 1
        readings.append(inclinometer.read())
        assert inclinometer.read() == readings[-1]
    assert np.mean(readings, axis=0) - (0.1, -0.2) == pytest.approx(inclinometer.bias, abs=1e-4)
    assert np.std(readings, axis=0) == pytest.approx([rig.sigma_tilt] * 2, rel=0.08)
