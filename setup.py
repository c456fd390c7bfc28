"""One ament_python package that pip also installs."""

from pathlib import Path

from setuptools import find_packages, setup

NAME = "cps_positioning"
NODES = (
    "blind_spots", "child_pose", "coordinator", "dwv_planner", "floor_cleaning", "fusion", "gazebo", "host",
    "landmark_tour", "mission_simulator", "recorder", "simulator", "total_station", "touch_mapping", "watchdog",
)  # fmt: skip
WHEELS = "platform_system == 'Linux' and platform_machine == 'x86_64' and python_version < '3.14'"


def shared(*folders: str) -> list[tuple[str, list[str]]]:
    """Every file below `folders`, to be installed at the same place below share/."""
    files = sorted(path for folder in folders for path in Path(folder).rglob("*") if path.is_file())
    return [(f"share/{NAME}/{file.parent}", [str(file)]) for file in files if "__pycache__" not in file.parts]


setup(
    name=NAME,
    version="0.1.0",
    description="Cooperative positioning, blind spots and crowd navigation for small robot teams",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "report/templates/*", "nodes/runtime/*.xml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared("config", "launch", "urdf", "worlds"),
    ],
    install_requires=[
        "click>=8.1",
        # numba cannot be imported beside an older one, such as that which colcon brings on Ubuntu 24.04.
        "coverage>=7.6.1",
        "defusedxml>=0.7",
        "jinja2>=3.1",
        "matplotlib>=3.6",
        "numba>=0.59",
        "numpy>=1.26",
        "pillow>=10",
        "pyserial>=3.5",
        "pyyaml>=6",
        "rich>=13",
        "rosbags>=0.11",
        "backports.zstd>=1.0; python_version < '3.14'",
        "scipy>=1.11",
        "shapely>=2.0",
        "xacro>=2.0",
    ],
    extras_require={
        "ros": [f"ros-rclpy[fastrtps]==7.1.6; {WHEELS}", f"ros-jazzy-common-interfaces; {WHEELS}"],
        "leica": ["geocompy>=1.0,<2; python_version >= '3.11'"],
        # New releases of the checkers find new faults, so they are taken up deliberately.
        "test": [
            "hypothesis",
            "import-linter",
            "mypy~=2.5.0",
            "pytest",
            "ruff~=0.17.8",
            "types-PyYAML",
            "types-pyserial",
        ],
        "peers": ["gtsam"],
    },
    entry_points={
        "console_scripts": [
            f"cps = {NAME}.cli.main:main",
            *(f"{node} = {NAME}.nodes.host:EXECUTABLES.{node}" for node in NODES),
        ]
    },
    zip_safe=False,
)
