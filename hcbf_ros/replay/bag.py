"""Reading a rosbag2 recording, sqlite3 or MCAP, without ROS. The bag is only ever opened for reading."""

import contextlib
from collections.abc import Collection, Generator, Iterator
from pathlib import Path
from typing import Any

from hcbf_ros.errors import InputError, missing_extra


class Bag:
    """`types` maps each topic that has messages to its type's short name."""

    def __init__(self, path: Path) -> None:
        try:
            from rosbags.rosbag2 import Reader
            from rosbags.typesys import Stores, get_typestore
        except ImportError:
            raise missing_extra("Replaying a bag", "rosbags") from None
        self.path = path.parent if path.name == "metadata.yaml" else path
        if not path.exists():
            raise InputError(f"there is no bag at {path}")
        if self.path.is_dir() and not (self.path / "metadata.yaml").exists():
            raise InputError(
                f"{path} has no metadata.yaml: give the .db3 or .mcap file itself, or run `ros2 bag reindex`"
            )
        # The standard types have not changed since Humble, so a bag's own definitions need no parsing.
        self._types = get_typestore(Stores.ROS2_HUMBLE)
        with self._reading():
            self._reader = Reader(self.path)
            self._reader.open()
        self._connections = [connection for connection in self._reader.connections if connection.msgcount]
        self.types = {connection.topic: connection.msgtype.rpartition("/")[2] for connection in self._connections}
        self.start, self.duration = self._reader.start_time * 1e-9, self._reader.duration * 1e-9

    def close(self) -> None:
        self._reader.close()

    def messages(self, topics: Collection[str]) -> Generator[tuple[str, float, Any], None, None]:
        """Topic, time of recording and message, one at a time. No other topic is decoded."""
        connections, count = [connection for connection in self._connections if connection.topic in topics], 0
        with self._reading():
            for connection, time, data in self._reader.messages(connections) if connections else ():
                count += 1
                yield connection.topic, time * 1e-9, self._types.deserialize_cdr(data, connection.msgtype)
        if count < (promised := sum(connection.msgcount for connection in connections)):
            raise InputError(f"{self.path} is truncated: it holds {count} of the {promised} messages that it lists")

    def first(self, topic: str) -> tuple[float, Any]:
        with contextlib.closing(self.messages([topic])) as messages:
            return next(messages)[1:]

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a damaged file raises whatever its storage, compression or decoder does
            raise InputError(f"{self.path} is truncated, damaged or not a rosbag2 recording: {error}") from None
