import runpy
from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

INTERFACES = (
    "diagnostic-msgs",
    "geometry-msgs",
    "nav-msgs",
    "sensor-msgs",
    "std-msgs",
    "std-srvs",
    "visualization-msgs",
)

KERNELS = runpy.run_path(str(Path(__file__).parent / "hcbf_ros" / "kernels.py"))
DIRECTIVES = {
    "language_level": 3,
    "infer_types": True,  # a local whose type cannot be inferred is a Python object, which `nogil` then refuses
    "boundscheck": True,  # kernels read data from the network
    "wraparound": False,  # so a negative index is an error too
    "initializedcheck": False,  # an array that was never set has length 0, so the bounds check covers it
    "show_performance_hints": False,
}
C_FLAGS = [
    *("-O3", "-g0"),
    "-ffp-contract=off",  # no fused multiply-add, so that every processor rounds as Python does
    "-DCYTHON_CCOMPLEX=0",  # complex products by the plain formula, as Python's are, rather than by a library call
]


class BuildKernels(build_ext):
    def get_ext_filename(self, fullname: str) -> str:
        """The name that `hcbf_ros.kernels` looks for. setuptools asks by the full name, and by its last part."""
        (kernel,) = (name for name in KERNELS["KERNELS"] if f".{name}".endswith(f".{fullname}"))
        return str(Path(*fullname.split(".")).with_name(KERNELS["binary_of"](kernel).name))


def extensions() -> list[Extension]:
    modules = [
        Extension(name, [name.replace(".", "/") + ".py"], extra_compile_args=C_FLAGS) for name in KERNELS["KERNELS"]
    ]
    return cythonize(modules, build_dir="build/kernels", compiler_directives=DIRECTIVES, quiet=True)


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
    ext_modules=extensions(),
    cmdclass={"build_ext": BuildKernels},
    package_data={"hcbf_ros": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/hcbf_ros"]),
        ("share/hcbf_ros", ["package.xml"]),
        ("share/hcbf_ros/launch", glob("launch/*.launch.py")),
        ("share/hcbf_ros/config", glob("config/*.*")),
    ],
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "osqp>=1.1,<1.2",
        "daqp>=0.11,<0.12",
        "PyYAML>=5.4",
        "Cython>=3.0.8",
    ],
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
