"""Depth images on their own (PNG, PGM, TIFF), and those that bags hold compressed."""

from __future__ import annotations

import io
import math
import struct
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, UnidentifiedImageError

from cps_positioning.errors import InputError
from cps_positioning.formats.recordings.messages import metres
from cps_positioning.formats.recordings.samples import Recording, Sample
from cps_positioning.formats.text import read_bytes
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.rotations import RigidTransform, roll_pitch_yaw
from cps_positioning.perception.depth.floor import mount_from_floor
from cps_positioning.perception.depth.frames import OPTICAL_AXES, Cloud, DepthFrame, optical

STILL = "depth image"
MOST_PIXELS = 4096 * 4096
USUAL_HEIGHT = 0.5  # m


@dataclass(frozen=True)
class Camera:
    """What a user knows of a camera that the recording does not say.

    `intrinsics` is fx, fy, cx, cy in pixels; `scale` the integer steps in a metre; and `placement` the height in
    metres and the pitch down in radians.
    """

    intrinsics: tuple[float, float, float, float] | None = None
    scale: float | None = None
    placement: tuple[float, float] | None = None

    def mount(self, frame: DepthFrame | Cloud, recording: Recording) -> RigidTransform:
        """The optical frame: as stated, else above the floor that the frame shows, else a guess. Notes which."""
        if self.placement:
            return optical(RigidTransform.at(z=self.placement[0], pitch=self.placement[1]))
        found = mount_from_floor(frame)
        if found is None:
            recording.note(f"No floor is in view: assumed a level camera {USUAL_HEIGHT} m up. State it with --camera.")
            return optical(RigidTransform.at(z=USUAL_HEIGHT))
        pitch = math.degrees(roll_pitch_yaw(found.then(OPTICAL_AXES.inverse()).rotation)[1])
        recording.note(
            f"Going by the floor in view, the camera is {found.position[2]:.2f} m up and pitched {pitch:.0f} degrees "
            "down. Override this with --camera."
        )
        return found


def read_depth_image(path: Path, camera: Camera) -> Recording:
    """One frame, seen from the origin along x."""
    recording = Recording(path, STILL)
    raw = _pixels(read_bytes(path), str(path))
    if raw.dtype.kind != "f" and not camera.scale:
        recording.note("Assumed depth in millimetres. State another unit with --depth-scale.")
    depth = metres(raw, 1 / (camera.scale or (1 if raw.dtype.kind == "f" else 1000)))
    if not (np.isfinite(depth) & (depth > 0)).any():
        raise InputError(f"{path} holds no depth reading: every pixel is zero or invalid")
    height, width = depth.shape
    focal = width * (0.72 if width > 1.5 * height else 0.82)  # RealSense D415 if wide, Kinect otherwise
    if not camera.intrinsics:
        recording.note(f"Assumed a focal length of {focal:.0f} pixels. State the calibration with --intrinsics.")
    frame = DepthFrame(0.0, depth, *(camera.intrinsics or (focal, focal, (width - 1) / 2, (height - 1) / 2)))
    recording.samples = [Sample(path.name, replace(frame, mount=camera.mount(frame, recording)), np.zeros(3))]
    return recording


def decompressed_depth(message: Any) -> Array:
    """Metres (h, w) from a sensor_msgs/CompressedImage of image_transport's compressedDepth, in its PNG form.

    Twelve bytes precede the PNG: a format code and two floats a and b. 32FC1 is stored as a / depth + b.
    """
    content, form = bytes(message.data), message.format.lower()
    if "compresseddepth" not in form or content[12:16] != b"\x89PNG":
        raise InputError(f"the compressed image is '{message.format}', and only compressedDepth as PNG holds depth")
    raw = _pixels(content[12:], "the compressed image")
    if not form.startswith("32fc1"):
        return metres(raw, 0.001)
    a, b = struct.unpack_from("<ff", content, 4)
    with np.errstate(all="ignore"):
        return np.where(raw > 0, a / (raw - b), 0).astype(np.float32)


def _pixels(content: bytes, name: str) -> Array:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image = Image.open(io.BytesIO(content))
            if image.width * image.height > MOST_PIXELS:
                raise Image.DecompressionBombError
            if not image.mode.startswith(("I", "F")):
                raise InputError(f"{name} is a colour or 8-bit image ({image.mode}); depth needs 16 bits or floats")
            return np.asarray(image)
    except Image.DecompressionBombError:
        raise InputError(f"{name} has more than the limit of {MOST_PIXELS} pixels") from None
    except UnidentifiedImageError:
        raise InputError(f"{name} is a damaged image: its header cannot be read") from None
    except (OSError, ValueError, SyntaxError, TypeError) as error:
        raise InputError(f"{name} is a damaged image: {error}") from None
