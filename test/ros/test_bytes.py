"""Messages read straight from their bytes, against rclpy's own serialisation."""

import numpy as np
import pytest

from hcbf_ros.messages import cdr

KINDS = ["geometry_msgs/Twist", "geometry_msgs/TwistStamped", "nav_msgs/Odometry", "tf2_msgs/TFMessage"]


def filled(message, rng):
    """With random values. Names of every length put the numbers after them at every alignment."""
    from hcbf_ros.ros.outbound import message_type

    for name, kind in message.get_fields_and_field_types().items():
        if kind.startswith("sequence"):
            item = message_type(kind.removeprefix("sequence<").rstrip(">"))
            setattr(message, name, [filled(item(), rng) for _ in range(rng.integers(4))])
        elif "/" in kind:
            filled(getattr(message, name), rng)
        else:
            values = {"string": "cámara_link"[: rng.integers(12)], "double": rng.normal(), "double[36]": rng.random(36)}
            setattr(message, name, values.get(kind, int(rng.integers(2**31))))
    return message


def is_same(ours, theirs):
    if hasattr(ours, "_fields"):
        return all(is_same(value, getattr(theirs, name)) for name, value in zip(ours._fields, ours, strict=True))
    if isinstance(ours, list):
        return len(ours) == len(theirs) and all(map(is_same, ours, theirs))
    return ours == theirs


@pytest.mark.parametrize("kind", KINDS)
def test_every_field_is_read_as_rclpy_wrote_it_and_other_bytes_are_left_to_rclpy(domain, kind):
    pytest.importorskip(kind.partition("/")[0])
    from rclpy.serialization import serialize_message

    from hcbf_ros.ros.outbound import message_type

    for seed in range(60):
        message = filled(message_type(kind)(), np.random.default_rng(seed))
        data = serialize_message(message)
        assert is_same(cdr.read(kind, data), message)
        assert cdr.read(kind, b"\0\0" + data[2:]) is None and cdr.read(kind, data[:6]) is None
