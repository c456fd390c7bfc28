"""Messages out of ROS 1 bags and ROS 2 db3 or MCAP bags, with no ROS installed.

A damaged file can make the storage layers below (SQLite, zstd, lz4, bz2, YAML, struct) raise almost anything, so every
call into them is guarded broadly here, and nowhere else.
"""

from __future__ import annotations

import re
import shutil
import sys
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from cps_positioning.errors import InputError
from cps_positioning.formats.recordings.samples import Recording
from cps_positioning.formats.text import MEGABYTE

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

STORAGE = (".db3", ".mcap")
COMPRESSED = (".zstd", ".zst")
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LARGEST_MESSAGE = 256 * MEGABYTE
SPARE_DISK = 256 * MEGABYTE  # left free when a bag is unpacked


def storage_of(path: Path) -> str | None:
    """Which of STORAGE a file's name ends in, before any suffix of compression."""
    suffix = Path(path.stem).suffix if path.suffix in COMPRESSED else path.suffix
    return suffix if suffix in STORAGE else None


class BagFile:
    """An open bag. `types` maps each topic to its message type without the package, such as 'LaserScan'."""

    def __init__(self, recording: Recording, ros1: bool) -> None:
        self._recording, self._ros1 = recording, ros1
        self._store = get_typestore(Stores.EMPTY) if ros1 else _ros2_types()
        self._readers: list[Any] = []
        self._open = ExitStack()
        try:
            for part in [recording.path] if ros1 else self._parts(recording.path):
                reader: Any = rosbag1.Reader(part) if ros1 else rosbag2.Reader(part)
                reader.open()
                self._readers.append(reader)
        except InputError:
            self.close()
            raise
        except Exception as error:
            self.close()
            repair = "rosbag reindex" if ros1 else "ros2 bag reindex, or mcap recover"
            raise InputError(
                f"{recording.path} is a damaged or unfinished bag ({_cause(error)}); try {repair}"
            ) from None
        connections = [connection for reader in self._readers for connection in reader.connections]
        self.types = {
            each.topic: str(each.msgtype).rpartition("/")[2] for each in connections if isinstance(each.topic, str)
        }

    def close(self) -> None:
        for reader in self._readers:
            with suppress(Exception):
                reader.close()
        self._open.close()

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Topic, seconds when logged, and message, in recorded order. Damage is noted in the recording."""
        for reader in self._readers:
            connections = [connection for connection in reader.connections if connection.topic in topics]
            try:
                for connection, logged, raw in reader.messages(connections) if connections else ():
                    if (message := self._decoded(connection, raw)) is not None:
                        yield connection.topic, logged * 1e-9, message
            except Exception as error:
                self._recording.note(f"The bag is damaged ({_cause(error)}); only the part before that was read.")

    def first(self, topic: str) -> Any:
        """The first message of a topic, or None."""
        return next((message for _, _, message in self.messages([topic])), None)

    def is_empty(self, topic: str) -> bool:
        """Whether the bag lists a topic but no message of it, sound or damaged."""
        connections = (connection for reader in self._readers for connection in reader.connections)
        return not any(connection.msgcount for connection in connections if connection.topic == topic)

    def _decoded(self, connection: Any, raw: bytes) -> Any:
        try:
            if not self._ros1:
                return self._store.deserialize_cdr(_unpacked_message(raw), connection.msgtype)
            if connection.msgtype not in self._store.types:
                self._store.register(get_types_from_msg(connection.msgdef.data, connection.msgtype))
            return self._store.deserialize_ros1(raw, connection.msgtype)
        except Exception as error:
            self._recording.skip(f"damaged messages on {connection.topic}", _cause(error))
            return None

    def _parts(self, path: Path) -> list[Path]:
        """What to open: a recorder that was killed leaves its storage files without metadata.yaml."""
        parts = [file for file in path.iterdir() if storage_of(file)] if path.is_dir() else [path]
        # A recorder that is killed while it compresses a file leaves the whole one beside it.
        parts = [file for file in parts if file.suffix in STORAGE or file.with_suffix("") not in parts]
        parts.sort(key=lambda file: [int(number) for number in re.findall(r"\d+", file.stem)])
        journals = (file.with_name(f"{file.name}-wal") for file in parts)
        if any(journal.is_file() and journal.stat().st_size for journal in journals):
            self._recording.note("The recorder did not finish: messages still in the bag's -wal file were not read.")
        if path.is_dir() and not (path / "metadata.yaml").is_file():
            if not parts:
                raise InputError(f"{path} is not a ROS 2 bag: the folder has no metadata.yaml, .db3 or .mcap file")
            self._recording.note("The bag has no metadata.yaml, so its storage files were read directly.")
        elif path.is_dir() and not any(map(_upsets_sqlite, parts)):
            return [path]
        return [self._plain(file) for file in parts]

    def _plain(self, file: Path) -> Path:
        """A storage file as rosbags can open it by itself: unpacked, and under a name that SQLite takes."""
        if file.suffix not in COMPRESSED and not _upsets_sqlite(file):
            return file
        plain = Path(self._open.enter_context(TemporaryDirectory())) / f"part{storage_of(file)}"
        if file.suffix not in COMPRESSED:
            plain.symlink_to(file.resolve())
            return plain
        with zstd.open(file) as packed, open(plain, "wb") as unpacked:
            while chunk := packed.read(16 * MEGABYTE):
                if shutil.disk_usage(plain.parent).free < SPARE_DISK:
                    raise InputError(f"there is no room to unpack {file} in {plain.parents[1]}; set TMPDIR")
                unpacked.write(chunk)
        return plain


def _upsets_sqlite(file: Path) -> bool:
    """rosbags hands SQLite a path as a URI without escaping it."""
    return file.suffix == ".db3" and bool(set("#?%") & set(str(file)))


def _unpacked_message(raw: bytes) -> bytes:
    """Only metadata.yaml says that each message is compressed, but no CDR message starts as a zstd frame does."""
    if raw[: len(ZSTD_MAGIC)] != ZSTD_MAGIC:
        return raw
    decompressor = zstd.ZstdDecompressor()
    content = decompressor.decompress(raw, LARGEST_MESSAGE)
    if not decompressor.eof:
        raise ValueError(f"it is cut short, or unpacks to more than {LARGEST_MESSAGE // MEGABYTE} MB")
    return content


@cache
def _ros2_types() -> Any:
    """Older ROS 2 bags carry no definitions, and those of the messages read here are the same in every release."""
    return get_typestore(Stores.ROS2_HUMBLE)


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
