"""The estimator as the traverse referee calls it. The option `live=1` takes the fixes as a mission would."""

from itertools import groupby

from cps_positioning.positioning.batch import solve
from cps_positioning.positioning.live import LiveEstimator
from cps_positioning.positioning.shots import Rig, Shot


def locate(shots, rig, options):
    shots = [Shot(**shot) for shot in shots]
    rig = Rig(**rig).updated({key: value for key, value in options.items() if key != "live"})
    if options.get("live") != "1":
        solution = solve(shots, rig)
        return solution.station_positions, solution.point(solution.stations[-1])[1]
    estimator, positions = LiveEstimator(rig), []
    for station, group in groupby(shots, lambda shot: shot.station):
        estimator.add(group)
        pose, covariance = estimator.station(station)
        positions.append(pose[:3])
    return positions, covariance[:3, :3]
