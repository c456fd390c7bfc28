"""Run ROS and Gazebo programs from an install space, confined to this machine."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from cps_positioning.nodes.runtime.loopback import confined

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 3600  # seconds; numba compiles at a node's first start, and Gazebo may be rendering in software


def build(workspace):
    """The README's build of a copy of the checkout, and the environment after sourcing it."""
    from ament_index_python import get_packages_with_prefixes

    leave = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log", "out")
    shutil.copytree(ROOT, workspace / "src/cps_positioning", ignore=leave)
    layer = ["src/cps_positioning/nav2_layer"] if "nav2_costmap_2d" in get_packages_with_prefixes() else []
    subprocess.run(["colcon", "build", "--base-paths", "src", *layer], cwd=workspace, check=True)
    show = f"source install/setup.bash && '{sys.executable}' -c 'import json, os; print(json.dumps(dict(os.environ)))'"
    return json.loads(subprocess.check_output(["bash", "-c", show], cwd=workspace))


def installed(workspace):
    """An environment in which the package is installed: this one, or else that of a fresh build."""
    from ament_index_python import get_packages_with_prefixes

    if "cps_positioning" in get_packages_with_prefixes():
        return dict(os.environ)
    return build(workspace)


class Site:
    """Programs that see one another and nobody else, and log into `folder`."""

    def __init__(self, folder, environment):
        self.folder, self.environment, self.processes = folder, environment, []

    def start(self, *command):
        with (self.folder / "log.txt").open("a") as log:
            options = {"stdout": log, "stderr": log, "stdin": subprocess.DEVNULL, "preexec_fn": os.setpgrp}
            self.processes.append(subprocess.Popen(command, env=self.environment, cwd=self.folder, **options))
        return self.processes[-1]

    def launch(self, name, **arguments):
        words = [f"{key}:={value}" for key, value in arguments.items()]
        return self.start("ros2", "launch", "cps_positioning", f"{name}.launch.py", *words)

    def simulate(self, name, **arguments):
        """The metrics of a launch that runs to its end and leaves no process behind."""
        process = self.launch(name, run_directory=self.folder / "run", exit_when_done="true", **arguments)
        deadline = time.monotonic() + PATIENCE
        while process.poll() is None and time.monotonic() < deadline and not self.has_casualty():
            time.sleep(1)
        assert not is_alive(process) and not self.has_casualty() and "Traceback" not in self.log, self.log
        return json.loads((self.folder / "run/metrics.json").read_text())

    def has_casualty(self):
        """Whether a process died before the launch began to shut down, after which it may kill a slow one."""
        return "process has died" in self.log.partition("shutting down launched system")[0]

    @property
    def log(self):
        return (self.folder / "log.txt").read_text(errors="replace")

    def stop(self):
        for process in filter(is_alive, self.processes):
            interrupt(process)
        for process in self.processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(60)
            if is_alive(process):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def interrupt(process):
    """`ros2 launch` passes SIGINT on, but `ros2 run` counts on the terminal to reach its whole group."""
    (os.kill if "launch" in process.args and process.poll() is None else os.killpg)(process.pid, signal.SIGINT)


def is_alive(process):
    """Whether it, or anything that it started, still runs."""
    try:
        os.killpg(process.pid, 0)
    except ProcessLookupError:
        return False
    return True


@contextmanager
def site(environment, folder):
    before = dict(os.environ)
    with confined() as domain:
        environment = {name: value for name, value in environment.items() if name in os.environ or name not in before}
        environment.update({name: value for name, value in os.environ.items() if before.get(name) != value})
        environment.update(ROS_HOME=str(folder), GZ_IP="127.0.0.1", GZ_PARTITION=f"cps_test_{domain}")
        programs = Site(folder, environment)
        try:
            yield programs
        finally:
            programs.stop()


class Probe:
    """A node of the test's own. `latest` holds the last message of each watched topic."""

    def __init__(self, node, executor, programs):
        self.node, self.latest, self._executor, self._programs = node, {}, executor, programs

    def watch(self, kind, topic, qos=1):
        self.node.create_subscription(kind, topic, lambda message: self.latest.update({topic: message}), qos)

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            running = all(process.poll() is None for process in self._programs.processes)
            assert running and time.monotonic() < deadline, self._programs.log
            self._executor.spin_once(0.1)


@contextmanager
def probing(programs):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    node, executor = rclpy.create_node("probe", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield Probe(node, executor, programs)
    finally:
        executor.shutdown()
        node.destroy_node()
        context.shutdown()
