"""Score the tracks of `cps replay` against the people annotated in a recording of a wheelchair's laser."""

from __future__ import annotations

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import Array, outside
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

BAG = "bags/annotated_wheelchair.bag.zip"
GATE = 0.5  # metres
STANDING = 1000  # ids from here on mark people who stand, or nearly


def seconds(header: Any) -> float:
    return header.stamp.sec + header.stamp.nanosec / 1e9


def annotated_people(bag: Path) -> Array:
    """Rows of the scan's stamp, id, x and y in odom. The bag gives them in the laser's frame, after their scan."""
    odometry, rows, stamp = [], [], None
    with AnyReader([bag]) as reader:
        decoded: Callable[[bytes, str], Any] = reader.deserialize
        for connection, _, raw in reader.messages():
            if "LaserScan" in connection.msgtype:
                stamp = seconds(decoded(raw, connection.msgtype).header)
            elif "ground" in connection.topic and stamp:
                mark = decoded(raw, connection.msgtype)
                rows.append((stamp, mark.id, mark.pose.position.x, mark.pose.position.y, 0))
            elif connection.topic == "/tf":
                for link in decoded(raw, connection.msgtype).transforms:
                    p, q = link.transform.translation, link.transform.rotation
                    if link.child_frame_id == "/base_link":
                        odometry.append((seconds(link.header), p.x, p.y, 2 * np.arctan2(q.z, q.w)))
                    elif link.child_frame_id == "left_laser":
                        mount = Rotation.from_quat((q.x, q.y, q.z, q.w)), (p.x, p.y, p.z)
    marks, (times, xs, ys, yaws) = np.array(rows), np.array(sorted(odometry)).T
    x, y, yaw = (np.interp(marks[:, 0], times, axis) for axis in (xs, ys, np.unwrap(yaws)))
    ahead, left, _ = (mount[0].apply(marks[:, 2:]) + mount[1]).T
    return np.c_[
        marks[:, :2], x + ahead * np.cos(yaw) - left * np.sin(yaw), y + ahead * np.sin(yaw) + left * np.cos(yaw)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cps", type=Path, default=Path(sys.executable).with_name("cps"))
    cps = parser.parse_args().cps
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(outside(BAG)) as packed:
        packed.extractall(folder)
        bag, out = next(Path(folder).glob("*.bag")), Path(folder, "out")
        subprocess.run([cps, "replay", bag, "--out", out], check=True, capture_output=True)
        rows = csv.DictReader((out / "tracks.csv").read_text().splitlines())
        tracks = np.array([[float(row[key]) for key in ("time", "id", "x", "y")] for row in rows]).reshape(-1, 4)
        marks = annotated_people(bag)
    apart = np.linalg.norm(marks[:, None, 2:] - tracks[:, 2:], axis=2)
    met = (np.abs(marks[:, None, 0] - tracks[:, 0]) < 0.02) & (apart < GATE)
    walking = marks[:, 1] < STANDING
    print(
        json.dumps(
            {
                "annotations": int(walking.sum()),
                "found": round(met[walking].any(1).mean(), 3),
                "tracks": len(set(tracks[:, 1])),
                "tracks_at_nobody": len(set(tracks[:, 1]) - set(tracks[met.any(0), 1])),
            }
        )
    )


if __name__ == "__main__":
    main()
