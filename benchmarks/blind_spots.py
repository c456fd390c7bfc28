"""CPU time for a laser scan and a depth frame, cost grid included, beside the thesis's steps in NumPy and SciPy.

python benchmarks/blind_spots.py [CARMEN_LOG_OR_BAG]
"""

import sys
import time
from pathlib import Path

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cps_positioning.formats.recordings.recording import read_recording
from cps_positioning.perception.blind_spots.finder import BlindSpotFinder, BlindSpotParameters, cost_grid
from cps_positioning.perception.depth.frames import Cloud
from cps_positioning.perception.scan import Scan

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from support.blind import box, depth_of, junction, points_of, scan_of

PARAMETERS = BlindSpotParameters()
CELLS = np.stack(np.meshgrid(*2 * [np.arange(-4, 4, 0.05)]))


def peer_grid(centres):
    grid = np.zeros(CELLS.shape[1:])
    for x, y in centres:
        distance = np.sqrt((CELLS[0] - x) ** 2 + (CELLS[1] - y) ** 2)
        near = distance < PARAMETERS.danger_radius
        grid[near] = np.maximum(grid[near], 99 * np.exp(-distance[near]))
    return grid


def peer_scan(scan, _pose):
    ranges = np.minimum(scan.ranges, scan.range_max)
    jumps = np.flatnonzero(np.abs(np.diff(ranges)) > PARAMETERS.jump)
    near, angles = np.minimum(ranges[jumps], ranges[jumps + 1]), scan.angle_min + jumps * scan.angle_increment
    centres = np.column_stack([near * np.cos(angles), near * np.sin(angles) + 0.5 * np.tan(angles)])
    return peer_grid(centres[near < PARAMETERS.reach])


def peer_depth(frame, _pose):
    points = frame.mount.apply(frame.points if isinstance(frame, Cloud) else points_of(frame))
    points = points[(points[:, 2] > 0.1) & (points[:, 2] < 1.6)]
    keys = np.floor(points / 0.05).astype(np.int64) @ (1, 2**20, 2**40)
    voxels = points[np.unique(keys, return_index=True)[1]]
    pairs = KDTree(voxels).query_pairs(0.1, output_type="ndarray")
    count, labels = connected_components(coo_matrix((np.ones(len(pairs)), pairs.T), (len(voxels),) * 2), False)
    clusters = [voxels[labels == label] for label in range(count)]
    return peer_grid([(one[:, 0].max(), (one[:, 1].max() + one[:, 1].min()) / 2) for one in clusters if len(one) > 12])


def milliseconds(step, frames):
    times = []
    for frame, pose in frames:
        start = time.thread_time()
        step(frame, pose)
        times.append(1e3 * (time.thread_time() - start))
    return np.percentile(times, [50, 99])


def compare(name, frames, peer, limit):
    finder, counts = BlindSpotFinder(PARAMETERS), []
    finder.warm_up(depth=True)

    def step(frame, pose):
        spots = finder.update(frame, pose) if isinstance(frame, Scan) else finder.update_depth(frame, pose)
        counts.append(len(spots))
        return cost_grid(spots, pose, PARAMETERS)

    (median, worst), (theirs, _) = milliseconds(step, frames), milliseconds(peer, frames)
    print(f"{name:<26}{np.mean(counts):6.1f}{median:9.3f}{worst:9.3f}{limit:7g}{theirs:9.3f}{median / theirs:7.2f}")


def main():
    scene = np.vstack([junction(1.2), box(1.0, -0.75, 0.5), box(4.5, -0.7, 0.6), box(0.0, 0.6, 0.3, height=0.3)])
    drive = [(0.1 * step, np.array([-2 + 0.01 * step, 0.1, 0.0])) for step in range(500)]
    scans = [(scan_of(scene, at, t, beams=1000, step=0.00419, noise=0.01, seed=round(10 * t)), at) for t, at in drive]
    images = [(depth_of(scene, pose, stamp, width=640), pose) for stamp, pose in drive[::15]]
    clouds = [(Cloud(image.time, points_of(image).astype(np.float32), image.mount), pose) for image, pose in images]
    print(f"{'CPU ms a frame':<26}{'spots':>6}{'median':>9}{'99%':>9}{'limit':>7}{'peer':>9}{'ratio':>7}")
    compare("scan, 1,000 beams", scans, peer_scan, 0.3)
    compare("depth image, 640 x 480", images, peer_depth, 10)
    compare("cloud, 307,200 points", clouds, peer_depth, 10)
    for path in sys.argv[1:]:
        recorded = [(sample.frame, sample.pose) for sample in read_recording(path) if isinstance(sample.frame, Scan)]
        compare(Path(path).name[:25], recorded, peer_scan, 0.3)


if __name__ == "__main__":
    main()
