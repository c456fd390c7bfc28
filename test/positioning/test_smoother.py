import math

import numpy as np

from cps_positioning.geometry.poses import advance
from cps_positioning.positioning.filters.smoother import GyroOdometry, Smoother

SIGHTING = 0.004**2 * np.eye(2)


def test_a_gap_is_mended_when_sight_returns():
    rng, track = np.random.default_rng(0), Smoother((0, 0, 0), 1e-4 * np.eye(3), GyroOdometry())
    truth = odometry = np.zeros(3)
    places, drift = {}, 0.0
    for step in range(1200):
        track.advance(step / 10, odometry)
        places.setdefault(track.knot, truth[:2])
        drift = max(drift, math.dist(track.pose[:2], truth[:2]))
        if step % 5 == 0 and not 100 < step < 1100:
            assert track.fix(truth[:2] + rng.normal(0, 0.004, 2), SIGHTING, odometry)
        turn_rate = 0.5 * (step % 300 > 270)
        truth, odometry = advance(truth, 0.2, turn_rate, 0.1), advance(odometry, 0.202, turn_rate + 0.0008, 0.1)
    poses, sigmas = track.smoothed()
    errors = np.linalg.norm(poses[:, :2] - list(places.values()), axis=1)
    assert drift > 0.1
    assert errors.max() < drift / 5
    assert (errors < 3 * sigmas).all()
    assert sigmas[len(sigmas) // 2] > 5 * sigmas[-1]


def test_a_stray_sighting_is_refused_but_a_push_is_followed():
    track = Smoother((0, 0, 0), 1e-4 * np.eye(3), GyroOdometry())
    track.advance(0.0, np.zeros(3))
    assert not track.fix(np.array([1.0, 0.0]), SIGHTING, np.zeros(3))
    assert track.fix(np.zeros(2), SIGHTING, np.zeros(3))
    taken = [track.fix(np.array([0.0, 0.4]), SIGHTING, np.zeros(3)) for _ in range(5)]
    assert taken == [False] * 4 + [True]
    assert math.dist(track.pose[:2], (0, 0.4)) < 0.001
    assert np.abs(track.smoothed()[0][0, :2]).max() < 0.001
