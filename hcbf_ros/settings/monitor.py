"""The parameters that connect a base to Nav2."""

from dataclasses import dataclass

from hcbf_ros.settings.models import base


@dataclass(frozen=True)
class MonitorSettings:
    cmd_vel_in_stamped: bool = base(False, "`cmd_vel_in` is TwistStamped rather than Twist.", live=False)
    cmd_vel_out_stamped: bool = base(False, "`cmd_vel` is TwistStamped rather than Twist.", live=False)
