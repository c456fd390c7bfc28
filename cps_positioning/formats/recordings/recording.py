"""Open a recording of any kind."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from cps_positioning.errors import InputError, os_reason
from cps_positioning.formats.recordings.bag_file import ZSTD_MAGIC, storage_of
from cps_positioning.formats.recordings.bags import read_bag
from cps_positioning.formats.recordings.carmen import read_carmen
from cps_positioning.formats.recordings.depth_image import Camera, read_depth_image
from cps_positioning.formats.recordings.samples import Recording
from cps_positioning.geometry.rotations import RigidTransform

IMAGES = (b"\x89PNG", b"P5", b"P6", b"II*\0", b"MM\0*", b"\xff\xd8\xff")
ROS2_STORAGE = {b"SQLite format 3": ".db3", b"\x89MCAP": ".mcap", ZSTD_MAGIC: ".db3.zstd or .mcap.zstd"}


def read_recording(
    path: Path | str, topics: Sequence[str] = (), camera: Camera | None = None, laser: RigidTransform | None = None
) -> Recording:
    """A ROS 1 bag, a ROS 2 bag (its folder or one storage file), a CARMEN log or a depth image.

    `laser` is the laser's mount on the base, and replaces the one that the recording gives or that is assumed.
    """
    path, camera = Path(path), camera or Camera()
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    start = b"" if path.is_dir() else _start(path)
    ros1 = start.startswith(b"#ROSBAG") or (path.suffix.lower() == ".bag" and not path.is_dir())
    if ros1 or path.is_dir() or storage_of(path):
        return read_bag(path, ros1, topics, camera, laser)
    for magic, suffix in ROS2_STORAGE.items():
        if start.startswith(magic):
            raise InputError(f"{path} looks like a ROS 2 bag, but its name must end in {suffix}")
    if topics:
        raise InputError(f"{path} is not a bag, so it has no topics to choose from")
    if not start.startswith(IMAGES):
        return read_carmen(path, laser)
    if laser:
        raise InputError(f"{path} is an image, so it has no laser to mount; a camera is placed with --camera")
    return read_depth_image(path, camera)


def _start(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            start = file.read(16)
    except OSError as error:
        raise InputError(f"cannot read {path}: {os_reason(error)}") from None
    if not start:
        raise InputError(f"{path} is empty")
    return start
