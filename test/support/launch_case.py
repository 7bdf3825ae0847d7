"""A launch_testing test of one launch file. `test_launch.py` runs it for each, naming it in LAUNCH_CASE."""

import os
import tempfile
import unittest
from pathlib import Path

import launch_testing
from ament_index_python.packages import get_package_share_directory
from launch.actions import IncludeLaunchDescription
from launch.launch_description import LaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from ros_graph import Graph

NAME, *WORDS = os.environ["LAUNCH_CASE"].split()
ARGUMENTS = dict(word.split(":=") for word in WORDS)


def generate_test_description():
    source = PythonLaunchDescriptionSource(f"{get_package_share_directory('hcbf_ros')}/launch/{NAME}.launch.py")
    include = IncludeLaunchDescription(source, launch_arguments=ARGUMENTS.items())
    return LaunchDescription([include, launch_testing.actions.ReadyToTest()])


class Running(unittest.TestCase):
    def test_outcome(self):
        space = ARGUMENTS.get("namespace", "")
        with tempfile.TemporaryDirectory() as folder, Graph(Path(folder)) as graph:
            graph.log.touch()
            status, plant = graph.status(f"{space}/safety_filter"), graph.status(f"{space}/simulator")
            if NAME == "safety_filter":
                graph.robot(space)
                graph.until(lambda: status["reason"].startswith(f"{space}/planned is missing"))
            elif NAME == "acc_sim":
                graph.until(lambda: float(plant.get("time", 0)) > 6 and float(status.get("least_h", "nan")) > -0.01)
                self.assertGreater(float(plant["least_clearance"]), 12)
            else:
                graph.until(lambda: float(plant.get("distance", 9)) < 0.1)
                self.assertGreater(float(plant["least_clearance"]), 0.03)


@launch_testing.post_shutdown_test()
class Ended(unittest.TestCase):
    def test_exit_codes(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
