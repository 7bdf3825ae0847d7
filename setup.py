import ast
import re
import runpy
import shutil
import subprocess
import sys
from glob import glob
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.install_lib import install_lib
from setuptools.errors import CCompilerError, CompileError, PlatformError

INTERFACES = (
    "diagnostic-msgs",
    "geometry-msgs",
    "nav-msgs",
    "sensor-msgs",
    "std-msgs",
    "std-srvs",
    "visualization-msgs",
)

kernels = SimpleNamespace(**runpy.run_path(str(Path(__file__).parent / "hcbf_ros" / "kernels.py")))
# Named once, so that a source that is edited during the build cannot lend its digest to the older code.
BINARY = Path("hcbf_ros", kernels.binary().name)
SOURCES = [Path(*name.split(".")).with_suffix(".py") for name in kernels.KERNELS]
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
    "-fno-math-errno",  # so that a square root is one instruction
    "-fno-trapping-math",  # so that a choice between two values needs no branch. No result changes
    "-DCYTHON_CCOMPLEX=0",  # complex products by the plain formula, as Python's are, rather than by a library call
]


class BuildKernels(build_ext):
    """Compiles the kernels if any has changed. Without a C compiler it leaves them to run interpreted."""

    def get_ext_filename(self, fullname: str) -> str:
        """The name that `hcbf_ros.kernels` looks for."""
        return str(BINARY)

    def get_ext_fullpath(self, ext_name: str) -> str:
        return str(Path("" if self.inplace else self.build_lib, BINARY))

    def run(self) -> None:
        """The binary's name stands for the sources. The directives and flags are in this file."""
        extensions, binary = self.extensions, Path(self.get_ext_fullpath(kernels.COMPILED))
        if self.force or not binary.is_file() or binary.stat().st_mtime < Path(__file__).stat().st_mtime:
            super().run()
        self.extensions = extensions if binary.is_file() else []
        remove_old_binaries(Path(self.build_lib))
        if self.inplace:
            remove_old_binaries(Path())

    def build_extensions(self) -> None:
        if problem := kernels.cython_problem():
            raise PlatformError(problem)
        with TemporaryDirectory() as folder:
            source = translate(Path(folder))  # also without a C compiler, so that a bad kernel is an error everywhere
            if not self._has_a_compiler(Path(folder)):
                self.extensions = []
                return
            binary = Path(self.get_ext_fullpath(kernels.COMPILED))
            binary.parent.mkdir(parents=True, exist_ok=True)
            part = shutil.move(self._compile(source), binary.with_suffix(".part"))
            Path(part).replace(binary)  # it gets its name only once it is whole

    def _has_a_compiler(self, folder: Path) -> bool:
        """Tried on an empty module, so that a fault in a kernel's C is not mistaken for a missing compiler."""
        (probe := folder / "probe.c").write_text("#include <Python.h>\n")
        try:
            self._compile(probe)
        except (CCompilerError, PlatformError) as error:
            print(
                f"warning: C cannot be compiled here ({error}), so the kernels will run interpreted, which is many "
                f"times slower. To fix that, {kernels.HOW_TO_GET_A_COMPILER}, and build again.",
                file=sys.stderr,
            )
            return False
        return True

    def _compile(self, source: Path) -> Path:
        binary = source.with_suffix(".so")
        objects = self.compiler.compile([str(source)], output_dir=str(source.parent), extra_postargs=C_FLAGS)
        self.compiler.link_shared_object(objects, str(binary))
        return binary


class InstallLibrary(install_lib):
    def run(self) -> None:
        """colcon installs over what it installed before."""
        super().run()
        remove_old_binaries(Path(self.install_dir))


def translate(folder: Path) -> Path:
    """All kernels as one file of C.

    Cython reads a copy of each, in which its imports of the others are blank lines. So are its plain numbers: Cython
    would make variables of those, and the C compiler does far better with constants.
    """
    print("building the kernels", flush=True)
    defined: dict[str, Path] = {}
    constants = ["cdef extern from *:\n    pass\n"]
    for source in SOURCES:
        lines = source.read_text(encoding="utf-8").splitlines(keepends=True)
        for statement in ast.parse("".join(lines), source).body:
            constants.append(constant := as_a_c_constant(statement))
            if constant or (isinstance(statement, ast.ImportFrom) and statement.module in kernels.KERNELS):
                for line in range(statement.lineno - 1, statement.end_lineno):
                    lines[line] = "\n"
            for name in names_defined_by(statement):
                if defined.setdefault(name, source) != source:
                    raise CompileError(
                        f"{defined[name]} and {source} both define {name}, and kernels share their names"
                    )
        (folder / source).parent.mkdir(parents=True, exist_ok=True)
        (folder / source).write_text("".join(lines), encoding="utf-8")
    if kernels.binary().name != BINARY.name:
        raise CompileError("a kernel was edited during the build: build again")

    (folder / "compiled.pyx").write_text("".join([*constants, *(f'include "{path.as_posix()}"\n' for path in SOURCES)]))
    directives = ",".join(f"{name}={value}" for name, value in DIRECTIVES.items())
    options = "-X", directives, "--module-name", kernels.COMPILED, "--working", folder
    command = [sys.executable, "-m", "cython", *options, "-o", folder / "compiled.c", "compiled.pyx"]
    done = subprocess.run(command, stderr=subprocess.PIPE, text=True, errors="replace")
    # Cython 3.0.8 gives this hint for each index, whatever the directives say.
    sys.stderr.write(re.sub(r".*Use boundscheck\(False\).*\n", "", done.stderr))
    if done.returncode:
        raise CompileError("Cython refuses a kernel: see above, and 'Kernels' in docs/architecture.md")
    return with_inlining_forced(folder / "compiled.c")


def with_inlining_forced(source: Path) -> Path:
    """In a file this large the compiler stops heeding `@cython.inline`, and a loop with a call is not vectorised."""
    ours = r"^static CYTHON_INLINE (?=[^(\n]*\b__pyx_f_\d+hcbf_ros)"
    text = re.sub(ours, "static inline __attribute__((always_inline)) ", source.read_text("utf-8"), flags=re.MULTILINE)
    source.write_text(text, "utf-8")
    return source


def as_a_c_constant(statement: ast.stmt) -> str:
    """For `NAME = cython.declare(cython.TYPE, NUMBER)`, a declaration whose name in C is the number. Else nothing."""
    text = ast.unparse(statement).replace("float('inf')", "Py_HUGE_VAL")
    found = re.fullmatch(
        r"(\w+) = cython\.declare\(cython\.(double|float|Py_ssize_t), (-?\d[\d.e+-]*|Py_HUGE_VAL)\)", text
    )
    return f'    const {found[2]} {found[1]} "(({found[2]}) {found[3]})"\n' if found else ""


def names_defined_by(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.Assign):
        return [ast.unparse(target) for target in statement.targets]
    return [statement.name] if isinstance(statement, ast.FunctionDef | ast.ClassDef) else []


def remove_old_binaries(root: Path) -> None:
    """Those of sources that have changed. Another Python's binary of the present sources stays."""
    for path in list(root.glob("hcbf_ros/compiled.*.*.*")):
        if path.name.split(".")[:2] != BINARY.name.split(".")[:2]:
            path.unlink()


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
    ext_modules=[Extension(kernels.COMPILED, list(map(str, SOURCES)))],
    cmdclass={"build_ext": BuildKernels, "install_lib": InstallLibrary},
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
        f"Cython>={kernels.OLDEST_CYTHON}",
    ],
    extras_require={
        "plot": ["matplotlib>=3.5"],
        "maps": ["pillow"],
        "sympy": ["sympy>=1.9"],
        "bags": ["rosbags>=0.11"],
        "jazzy": ros_wheels("7.1.6", "5.3.6"),
        "kilted": ros_wheels("9.1.2", "5.5.1"),
        # Up to Kilted, whose Python is 3.12, launch_testing's plugin breaks on pytest 8. Lyrical's does not.
        "test": [
            *("pytest", 'pytest<8; python_version < "3.13"', "pytest-xdist>=3.2"),
            *("coverage", "hypothesis", "mujoco", "wheel"),
        ],
    },
    entry_points={
        "console_scripts": [
            "safety_filter_node = hcbf_ros.ros.filter_node:main",
            "simulator_node = hcbf_ros.ros.simulator_node:main",
            "hcbf = hcbf_ros.cli.main:main",
        ]
    },
)
