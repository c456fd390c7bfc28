"""Start Nav2's real servers on config/nav2, for the integration tests and the benchmarks."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
CONFIG = ROOT / "config/nav2"
PACKAGES = {
    "controller_server": "nav2_controller",
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "bt_navigator": "nav2_bt_navigator",
    "lifecycle_manager": "nav2_lifecycle_manager",
}


def shipped_parameters():
    """config/nav2/nav2.yaml as {node: parameters}, with the substitution that launch would make."""
    text = (CONFIG / "nav2.yaml").read_text().replace("$(find-pkg-share cps_positioning)", str(ROOT))
    return {key.removeprefix("/**/"): value["ros__parameters"] for key, value in yaml.safe_load(text).items()}


def layer_environment(folder):
    """The variables with which pluginlib finds the layer, built under `folder` unless it is installed."""
    from ament_index_python import get_packages_with_prefixes

    environment = {}
    if "cps_nav2_layer" not in get_packages_with_prefixes():
        build = ["colcon", "build", "--merge-install", "--base-paths", str(ROOT / "nav2_layer")]
        subprocess.run(build, cwd=folder, check=True)
        for name, path in (("AMENT_PREFIX_PATH", "install"), ("LD_LIBRARY_PATH", "install/lib")):
            environment[name] = os.pathsep.join(filter(None, [str(folder / path), os.environ.get(name)]))
    return environment


class Programs:
    """Processes that share one parameter file and namespace, and log into `folder`."""

    def __init__(self, folder, parameters, environment, namespace=""):
        self.folder, self.environment, self.processes = folder, environment, {}
        file = folder / "parameters.yaml"
        file.write_text(yaml.safe_dump({f"/**/{node}": {"ros__parameters": p} for node, p in parameters.items()}))
        self.arguments = ["--ros-args", "--params-file", str(file), "-r", f"__ns:=/{namespace}"]

    def start(self, name, *remappings):
        """Start one of Nav2's servers or one of this project's nodes."""
        from ament_index_python import get_package_prefix

        if package := PACKAGES.get(name):
            command = [str(Path(get_package_prefix(package), "lib", package, name))]
        else:
            command = [sys.executable, "-m", "cps_positioning.nodes.host", name]
        command += [*self.arguments, *(word for rule in remappings for word in ("-r", rule))]
        environment = {**os.environ, **self.environment, "ROS_LOG_DIR": str(self.folder)}
        with (self.folder / f"{name}.txt").open("w") as log:
            self.processes[name] = subprocess.Popen(command, stdout=log, stderr=log, env=environment, cwd=ROOT)

    def log(self, name):
        return (self.folder / f"{name}.txt").read_text()

    def cpu_seconds(self, name):
        """User and system time of all the process's threads so far."""
        fields = Path(f"/proc/{self.processes[name].pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def stop(self):
        for process in self.processes.values():
            process.send_signal(signal.SIGINT)
        deadline = time.monotonic() + 5
        for process in self.processes.values():
            try:
                process.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


@contextmanager
def running(folder, parameters, environment, namespace=""):
    programs = Programs(folder, parameters, environment, namespace)
    try:
        yield programs
    finally:
        programs.stop()
