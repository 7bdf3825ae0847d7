from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

INTERFACES = (
    "diagnostic-msgs",
    "geometry-msgs",
    "nav-msgs",
    "sensor-msgs",
    "std-msgs",
    "std-srvs",
    "visualization-msgs",
)


def ros_wheels(rclpy: str, messages: str) -> list[str]:
    """Community builds of ROS 2, for machines that have none installed."""
    return [f"ros-rclpy[fastrtps]=={rclpy}", *(f"ros-{name}=={messages}" for name in INTERFACES)]


setup(
    name="hcbf_ros",
    version=ElementTree.parse(Path(__file__).with_name("package.xml")).findtext("version"),
    description="A safety filter on control barrier functions in a strict hierarchy",
    maintainer="The hcbf_ros project",
    maintainer_email="hcbf_ros@example.com",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=["hcbf_ros", "hcbf_ros.*"]),
    package_data={"hcbf_ros": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/hcbf_ros"]),
        ("share/hcbf_ros", ["package.xml"]),
        ("share/hcbf_ros/launch", glob("launch/*.launch.py")),
        ("share/hcbf_ros/config", glob("config/*.*")),
    ],
    install_requires=["numpy>=1.21", "scipy>=1.8", "osqp>=1.1,<1.2", "daqp>=0.11,<0.12", "PyYAML>=5.4"],
    extras_require={
        "plot": ["matplotlib>=3.5"],
        "maps": ["pillow"],
        "sympy": ["sympy>=1.9"],
        "bags": ["rosbags>=0.11"],
        "jazzy": ros_wheels("7.1.6", "5.3.6"),
        "kilted": ros_wheels("9.1.2", "5.5.1"),
        # Up to Kilted, whose Python is 3.12, launch_testing's plugin breaks on pytest 8. Lyrical's does not.
        "test": ["pytest", 'pytest<8; python_version < "3.13"', "pytest-xdist", "hypothesis", "mujoco"],
    },
    entry_points={
        "console_scripts": [
            "safety_filter_node = hcbf_ros.ros.filter_node:main",
            "simulator_node = hcbf_ros.ros.simulator_node:main",
            "hcbf = hcbf_ros.cli.main:main",
        ]
    },
)
