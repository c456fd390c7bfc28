"""Peer for the traverse referee: what a user would write with GTSAM's stock factors.

The ring is replaced by its mean radius plus isotropic noise. GTSAM's 3D bearing factor carries no
calibration terms. The time is for building the graph, batch optimisation and the last marginal.
"""

import gtsam
import numpy as np
from common import Array, Record


def locate(shots: list[Record], rig: Record, options: dict[str, str]) -> tuple[list[Array], Array]:
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    keys: dict[str, int] = {}
    points: dict[str, Array] = {}
    noise = gtsam.noiseModel
    ring = rig["ring_radius"]
    by_station: dict[str, list[Record]] = {}
    for s in shots:
        by_station.setdefault(s["station"], []).append(s)
    tilt_noise = noise.Isotropic.Sigma(2, np.hypot(rig["sigma_tilt"], rig["sigma_tilt_bias"]))
    for i, group in enumerate(by_station.values()):
        level = gtsam.Rot3.Ypr(0, group[0]["pitch"], group[0]["roll"])
        L = level.matrix()
        local = [
            (s["range"] + 0.955 * ring)
            * np.array(
                [
                    np.cos(s["elevation"]) * np.cos(s["azimuth"]),
                    np.cos(s["elevation"]) * np.sin(s["azimuth"]),
                    np.sin(s["elevation"]),
                ]
            )
            for s in group
        ]
        known = [(L @ p, points[s["target"]]) for s, p in zip(group, local, strict=True) if s["target"] in points]
        if known:
            a, b = (np.array(side) for side in zip(*known, strict=True))
            yaw = np.angle((((b - b.mean(0)) @ [1, 1j, 0]) * ((a - a.mean(0)) @ [1, 1j, 0]).conj()).sum())
            pose = gtsam.Pose3(gtsam.Rot3.Yaw(yaw).compose(level), b.mean(0) - gtsam.Rot3.Yaw(yaw).matrix() @ a.mean(0))
        else:
            pose = gtsam.Pose3(level, np.zeros(3))
            graph.add(
                gtsam.PriorFactorPose3(0, pose, noise.Diagonal.Sigmas(np.array([0.1, 0.1, 1e-6, 1e-6, 1e-6, 1e-6])))
            )
        values.insert(i, pose)
        attitude = getattr(gtsam, "Pose3AttitudeFactor", None) or gtsam.AttitudeFactorPose3
        graph.add(attitude(i, gtsam.Unit3(np.array([0, 0, 1.0])), tilt_noise, gtsam.Unit3(L[2])))
        for s, p in zip(group, local, strict=True):
            if s["target"] not in keys:
                keys[s["target"]] = 10**7 + len(keys)
                points[s["target"]] = pose.transformFrom(p)
                values.insertPoint3(keys[s["target"]], points[s["target"]])
            angle = np.hypot(rig["sigma_angle"], 0.3 * ring / s["range"])
            graph.add(
                gtsam.BearingRangeFactor3D(
                    i,
                    keys[s["target"]],
                    gtsam.Unit3(p),
                    np.linalg.norm(p),
                    noise.Diagonal.Sigmas(np.array([angle, angle, rig["sigma_range"]])),
                )
            )
    result = gtsam.GaussNewtonOptimizer(graph, values).optimize()
    R = result.atPose3(i).rotation().matrix()
    positions = [result.atPose3(station).translation() for station in range(i + 1)]
    return positions, R @ gtsam.Marginals(graph, result).marginalCovariance(i)[3:, 3:] @ R.T
