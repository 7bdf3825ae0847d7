"""The installed launch files, under launch_testing."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT


@pytest.mark.parametrize(
    "case",
    [
        "agv_sim",
        "agv_sim multi:=true namespace:=/robot1 use_sim_time:=true",
        "acc_sim case:=4",
        "diff_drive_sim",
        "safety_filter namespace:=/robot1 cmd_vel_in:=planned",
    ],
)
def test_launch_file(domain, case):
    pytest.importorskip("launch_testing", reason="launch_testing is not installed")
    if "hcbf_ros" not in pytest.importorskip("ament_index_python").get_packages_with_prefixes():
        pytest.skip("hcbf_ros is not in a sourced colcon workspace")
    code = "import sys; from launch_testing.launch_test import main; sys.exit(main())"
    command = [sys.executable, "-c", code, "launch_case.py"]
    environment = os.environ | {"LAUNCH_CASE": case}
    done = subprocess.run(command, cwd=ROOT / "test", env=environment, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0 and done.stderr.count("Ran 1 test") == 2, done.stdout + done.stderr
