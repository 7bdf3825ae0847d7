"""The robot for `model: ackermann`."""

from hcbf_ros.robots.ackermann.drive import AckermannDrive
from hcbf_ros.robots.base.robot import BaseRobot


class AckermannRobot(BaseRobot):
    """A car-like base. It differs from the other bases only in its drive."""

    drive: AckermannDrive
    drive_type = AckermannDrive

    def describe_turning(self) -> tuple[str, str]:
        settings = self.settings
        sweep = 2 * settings.max_steering_angle / settings.max_steering_rate
        return (
            "turning radius",
            f"{self.drive.turning_radius:.2f} m at the rear axle; full left to full right in {sweep:.2f} s",
        )
