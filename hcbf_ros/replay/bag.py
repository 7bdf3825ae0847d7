"""Reading a recording without ROS: rosbag2's sqlite3 or MCAP, or a ROS 1 bag. It is only ever opened for reading."""

import contextlib
import functools
from collections.abc import Collection, Generator, Iterator
from pathlib import Path
from typing import Any

from hcbf_ros.errors import InputError, missing_extra

_ROS1_MAGIC = b"#ROSBAG V"
_SHORT_NAMES = {"tfMessage": "TFMessage"}  # the tf package's name for the same bytes as tf2_msgs's
_ROS2_RELEASES = ("ROS2_HUMBLE", "ROS2_JAZZY", "ROS2_FOXY")
"""Old bags hold no definitions, so these are tried in turn. Range grew after Humble, and Marker before it."""


@functools.cache
def _typestore(release: str) -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores[release])


@functools.lru_cache(maxsize=64)
def _ros1_typestore(kind: str, definition: str) -> Any:
    """A ROS 1 bag holds the definition of each of its types, from whichever package and release."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(definition, kind))
    return store


class Bag:
    """`types` maps each topic that has messages to its type's short name."""

    def __init__(self, path: Path) -> None:
        try:
            from rosbags import rosbag1, rosbag2
        except ImportError:
            raise missing_extra("Replaying a bag", "rosbags") from None
        self.path = path.parent if path.name == "metadata.yaml" else path
        if not path.exists():
            raise InputError(f"there is no bag at {path}")
        if self.path.is_dir() and not (self.path / "metadata.yaml").exists():
            raise InputError(
                f"{path} has no metadata.yaml: give the .db3, .mcap or .bag file itself, or run `ros2 bag reindex`"
            )
        self._is_ros1 = self.path.is_file() and _starts_with(self.path, _ROS1_MAGIC)
        with self._reading():
            self._reader: Any = (rosbag1.Reader if self._is_ros1 else rosbag2.Reader)(self.path)
            self._reader.open()
        self._connections = [connection for connection in self._reader.connections if connection.msgcount]
        self.types = {connection.topic: _short_name(connection.msgtype) for connection in self._connections}
        self.start, self.duration = self._reader.start_time * 1e-9, self._reader.duration * 1e-9

    def close(self) -> None:
        self._reader.close()

    def messages(self, topics: Collection[str]) -> Generator[tuple[str, float, Any], None, None]:
        """Topic, time of recording and message, one at a time. No other topic is decoded."""
        connections, count = [connection for connection in self._connections if connection.topic in topics], 0
        with self._reading():
            for connection, time, data in self._reader.messages(connections) if connections else ():
                count += 1
                yield connection.topic, time * 1e-9, self._decode(data, connection)
        if count < (promised := sum(connection.msgcount for connection in connections)):
            raise InputError(f"{self.path} is truncated: it holds {count} of the {promised} messages that it lists")

    def first(self, topic: str) -> tuple[float, Any]:
        with contextlib.closing(self.messages([topic])) as messages:
            return next(messages)[1:]

    def _decode(self, data: bytes, connection: Any) -> Any:
        kind = connection.msgtype
        if self._is_ros1:
            definition = connection.msgdef.data
            store = _ros1_typestore(kind, definition) if definition.strip() else _typestore("ROS1_NOETIC")
            return store.deserialize_ros1(data, kind)
        for release in _ROS2_RELEASES[:-1]:
            with contextlib.suppress(Exception):  # the last release's error is the one that is reported
                return _typestore(release).deserialize_cdr(data, kind)
        return _typestore(_ROS2_RELEASES[-1]).deserialize_cdr(data, kind)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a damaged file raises whatever its storage, compression or decoder does
            raise InputError(f"{self.path} is truncated, damaged or not a bag: {error}") from None


def _short_name(kind: str) -> str:
    name = kind.rpartition("/")[2]
    return _SHORT_NAMES.get(name, name)


def _starts_with(path: Path, magic: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(magic)) == magic
