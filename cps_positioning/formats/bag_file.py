"""Messages out of ROS 1 bags and ROS 2 db3 or MCAP bags, with no ROS installed.

A damaged file can make the storage layers below (SQLite, zstd, lz4, bz2, YAML, struct) raise almost anything, so every
call into them is guarded broadly here, and nowhere else.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from cps_positioning.errors import InputError
from cps_positioning.formats.samples import Recording

STORAGE = (".db3", ".mcap")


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

    def _decoded(self, connection: Any, raw: bytes) -> Any:
        try:
            if not self._ros1:
                return self._store.deserialize_cdr(raw, connection.msgtype)
            if connection.msgtype not in self._store.types:
                self._store.register(get_types_from_msg(connection.msgdef.data, connection.msgtype))
            return self._store.deserialize_ros1(raw, connection.msgtype)
        except Exception as error:
            self._recording.skip(f"damaged messages on {connection.topic}", _cause(error))
            return None

    def _parts(self, path: Path) -> list[Path]:
        """What to open: a recorder that was killed leaves its storage files without metadata.yaml."""
        parts = [file for file in path.iterdir() if file.suffix in STORAGE] if path.is_dir() else [path]
        parts.sort(key=lambda file: [int(number) for number in re.findall(r"\d+", file.stem)])
        journals = (file.with_name(f"{file.name}-wal") for file in parts)
        if any(journal.is_file() and journal.stat().st_size for journal in journals):
            self._recording.note("The recorder did not finish: messages still in the bag's -wal file were not read.")
        if any(file.suffix == ".db3" and set("#?%") & set(str(file)) for file in parts):
            return self._linked(parts)
        if not path.is_dir() or (path / "metadata.yaml").is_file():
            return [path]
        if not parts:
            raise InputError(f"{path} is not a ROS 2 bag: the folder has no metadata.yaml, .db3 or .mcap file")
        self._recording.note("The bag has no metadata.yaml, so its storage files were read directly.")
        return parts

    def _linked(self, parts: list[Path]) -> list[Path]:
        """The files under plain names, as rosbags hands SQLite a path as a URI without escaping it."""
        folder = Path(self._open.enter_context(TemporaryDirectory()))
        links = [folder / f"{index}{file.suffix}" for index, file in enumerate(parts)]
        for link, file in zip(links, parts, strict=True):
            link.symlink_to(file.resolve())
        return links


@cache
def _ros2_types() -> Any:
    """Older ROS 2 bags carry no definitions, and those of the messages read here are the same in every release."""
    return get_typestore(Stores.ROS2_HUMBLE)


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
