"""The UTIAS MRCLAM data (Leung, Halpern, Barfoot and Liu): five robots with cameras, and motion-capture truth."""

from dataclasses import dataclass

import numpy as np

from cps_positioning.positioning.filters.joint_filter import JointFilter, SightingNoise
from cps_positioning.positioning.filters.odometry_model import OdometryNoise

ROBOTS = range(1, 6)
# The odometry is the commanded velocity, which the robots follow this much later.
DELAY = 0.25
ODOMETRY = OdometryNoise(slip=0.05, drift=0.08, turn=0.12)
CAMERA = SightingNoise(
    sigma_range=0.04, range_share=0.03, sigma_bearing=0.025, sigma_scale=0.1, sigma_range_falloff=0.5
)


@dataclass
class Recording:
    """Per robot, `odometry` (time, speed, turn rate) and `truth` (time, x, y, yaw).

    `sightings` holds (time, observer, subject, range, bearing); subjects above 5 are `landmarks`.
    """

    odometry: dict
    truth: dict
    sightings: np.ndarray
    landmarks: dict


def read(folder):
    def table(name):
        return np.loadtxt(next(folder.glob(f"{name}.dat*")))

    subjects = {barcode: subject for subject, barcode in table("Barcodes")}
    sightings = [
        (time, robot, subjects[barcode], distance, bearing)
        for robot in ROBOTS
        for time, barcode, distance, bearing in table(f"Robot{robot}_Measurement")
        if barcode in subjects
    ]
    odometry, truth = (
        {robot: table(f"Robot{robot}_{kind}") for robot in ROBOTS} for kind in ("Odometry", "Groundtruth")
    )
    landmarks = {int(row[0]): row[1:3] for row in table("Landmark_Groundtruth")}
    return Recording(odometry, truth, np.array(sorted(sightings)), landmarks)


def true_poses(recording, robot, times):
    time, x, y, yaw = recording.truth[robot].T
    return np.column_stack([np.interp(times, time, values) for values in (x, y, np.unwrap(yaw))])


def replay(recording, may_use_landmarks=ROBOTS, ranges=True, camera=CAMERA, odometry=ODOMETRY, delay=DELAY):
    """Online position errors (ticks, robots, 2) and covariances, every 0.2 s. Only the starting poses are given."""
    begin = min(rows[0, 0] for rows in recording.odometry.values())
    ticks = np.arange(begin, min(rows[-1, 0] for rows in recording.truth.values()), 0.2)
    ticks = ticks[ticks < max(rows[-1, 0] for rows in recording.odometry.values())]
    events = np.vstack([recording.sightings, np.pad(ticks[:, None], ((0, 0), (0, 4)))])
    events = events[np.argsort(events[:, 0], kind="stable")]
    team, covered, done = JointFilter(odometry, camera), {}, dict.fromkeys(ROBOTS, (0.0, 0.0))
    for robot, rows in recording.odometry.items():
        team.add(str(robot), true_poses(recording, robot, [begin])[0], np.eye(3) * 1e-4)
        totals = np.vstack([(0, 0), np.cumsum(rows[:-1, 1:] * np.diff(rows[:, :1], axis=0), axis=0)])
        covered[robot] = np.column_stack([np.interp(events[:, 0] - delay, rows[:, 0], v) for v in totals.T]).tolist()

    positions, covariances = [], []
    for index, (_, observer, subject, distance, bearing) in enumerate(events.tolist()):
        observer, subject = int(observer), int(subject)
        if subject in recording.landmarks and observer not in may_use_landmarks:
            continue
        for robot in {observer, subject} & {*ROBOTS} or ROBOTS:
            now = covered[robot][index]
            team.advance(str(robot), now[0] - done[robot][0], now[1] - done[robot][1])
            done[robot] = now
        if observer:
            team.sight(
                str(observer), recording.landmarks.get(subject, str(subject)), bearing, distance if ranges else None
            )
        else:
            positions.append([team.pose(str(robot))[:2] for robot in ROBOTS])
            covariances.append([team.covariance(str(robot))[:2, :2] for robot in ROBOTS])
    truth = np.stack([true_poses(recording, robot, ticks)[:, :2] for robot in ROBOTS], axis=1)
    return np.array(positions) - truth, np.array(covariances)


def rmse(errors):
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=-1))))
