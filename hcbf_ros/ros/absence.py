"""Saying in one line that ROS is missing, however a node was started."""

import re
import sys
from types import TracebackType

HOW_TO_GET_ROS = 'source your ROS 2, or in a clone: pip install ".[jazzy]". `hcbf sim` needs no ROS'
_OF_ROS = re.compile(r"rclpy|\w+_(msgs|srvs|interfaces)")


def explain_when_fatal() -> None:
    """Replace the traceback of a failed import of ROS that nobody catches. All other exceptions keep theirs."""
    usual = sys.excepthook

    def explain(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        if not (isinstance(error, ImportError) and _OF_ROS.fullmatch((error.name or "").partition(".")[0])):
            usual(kind, error, traceback)
            return
        cause = str(error).partition("\n")[0]
        print(f"error: this needs ROS 2 ({cause}): {HOW_TO_GET_ROS}", file=sys.stderr)
        sys.exit(2)

    sys.excepthook = explain
