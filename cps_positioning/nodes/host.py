"""Run one or several nodes in a process.

python -m cps_positioning.nodes.host child1/dwv_planner child1/watchdog --ros-args --params-file FILE
"""

from __future__ import annotations

import itertools
import signal
import sys
import time
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from cps_positioning.environment import use_unicode
from cps_positioning.errors import CpsError, InputError
from cps_positioning.formats.yaml_file import read_yaml
from cps_positioning.nodes.runtime.base import Node
from cps_positioning.nodes.runtime.catalogue import NODES, node_class
from cps_positioning.nodes.runtime.declare import COMMAND_LINE
from cps_positioning.nodes.runtime.pacing import ClockFollower, ClockSource

_LONGEST_WAIT = 0.1  # seconds asleep before signals and the pace are looked at again
_SERVICE_PERIOD = 0.2  # seconds between looks at services and actions while simulated time runs flat out
_MOST_ROUNDS = 50  # so that a flood of messages cannot starve services


class Host:
    """Delivers messages and timers to its nodes in a fixed order, which makes a simulated run repeatable.

    rclpy's executor rebuilds its wait set, of some two hundred entities for a team, after every callback. Asking each
    subscription in turn costs a seventh as much, so the executor is left the waiting, the services and the actions.
    """

    def __init__(self) -> None:
        self.nodes: list[Node[Any]] = []
        self.interrupted = self._starting = False
        self._executor = SingleThreadedExecutor()
        self._source: ClockSource | None = None
        self._follower: ClockFollower | None = None
        self._served = 0.0

    def add(self, path: str, parameters: Mapping[str, Any] | None = None) -> Any:
        """Start the node `[namespace/]name`."""
        namespace, _, name = path.rpartition("/")
        values = {k: list(v) if isinstance(v, tuple) else v for k, v in (parameters or {}).items()}
        overrides = [Parameter(key, value=value) for key, value in values.items()]
        self._starting = True
        try:
            node = node_class(name)(namespace=namespace or None, parameter_overrides=overrides)
        finally:
            self._starting = False
        return self.adopt(node)

    def interrupt(self) -> None:
        """End `run`. A node's start, which may mean a minute of compiling, is broken off."""
        self.interrupted = True
        if self._starting:
            raise KeyboardInterrupt

    def adopt(self, node: Node[Any]) -> Any:
        self.nodes.append(node)
        self._executor.add_node(node)
        if source := getattr(node, "clock_source", None):
            self._source = source
        return node

    def run(self, until: Callable[[], object] = lambda: False) -> None:
        """Serve the nodes until a signal comes, one of them has finished or `until()` is true."""
        simulated = [node for node in self.nodes if node.get_parameter("use_sim_time").value]
        if simulated and not (self._source or self._follower):
            self._follower = ClockFollower(simulated[0])
        while not (self.interrupted or any(node.finished for node in self.nodes) or until()):
            wait = self._source.advance() if self._source else _LONGEST_WAIT
            busy = self.settle()
            if (self._source and not wait) or (self._follower and self._follower.owes_answer()):
                for node in self.nodes:
                    node.catch_up()
                self.settle()
                if self._follower:
                    self._follower.answer()
            # What was just served may be what the clock waits for, so only an idle round may sleep.
            if (wait and not busy) or time.monotonic() - self._served > _SERVICE_PERIOD:
                self._executor.spin_once(0.0 if busy else min(wait, _LONGEST_WAIT))
                self._served = time.monotonic()

    def settle(self) -> bool:
        """Run callbacks until none is due. Returns whether any was."""
        rounds = 0
        while rounds < _MOST_ROUNDS and sum(map(_serve, self.nodes)) > 0:
            rounds += 1
        return rounds > 0

    def close(self) -> None:
        """Let every node say its last word, the newest first: robots stop before their simulator does."""
        with ExitStack() as stack:
            stack.callback(self._executor.shutdown)
            for node in self.nodes:
                stack.callback(node.destroy_node)
            stack.callback(self._answer_goals)
            for node in self.nodes:
                stack.callback(node.close)

    def _answer_goals(self) -> None:
        """The results of aborted goals go out as the executor's tasks; no other callback may run any more."""
        for node in self.nodes:
            for timer in node.timers:
                timer.cancel()
            for subscription in list(node.subscriptions):
                node.destroy_subscription(subscription)
        for _ in range(len(self.nodes) + 2):
            self._executor.spin_once(0.0)


def _serve(node: Node[Any]) -> int:
    """Hand `node` the messages that wait for it, then fire its timers. Returns the number of callbacks."""
    count = 0
    for subscription in node.subscriptions:
        for _ in range(subscription.qos_profile.depth):
            if not (taken := subscription.handle.take_message(subscription.msg_type, subscription.raw)):
                break
            subscription.callback(taken[0])
            count += 1
    for timer in node.timers:
        if timer.handle.is_timer_ready():
            timer.handle.call_timer()
            timer.callback()
            count += 1
    return count


def _check_parameter_files(arguments: Sequence[str]) -> None:
    """Name what is wrong with a file, of which rcl says only that it cannot parse it."""
    for flag, file in itertools.pairwise(arguments):
        if flag == "--params-file":
            read_yaml(file)
            content = Path(file).read_bytes()
            if (
                not content.startswith((BOM_UTF16_LE, BOM_UTF16_BE))
                and content.decode(errors="ignore").encode() != content
            ):
                raise InputError(f"{file} is in a legacy code page, which ROS 2 cannot read; save it as UTF-8")


@contextmanager
def hosting(arguments: Sequence[str] = ()) -> Iterator[Host]:
    """A host on the default context. SIGINT, SIGTERM and SIGHUP end `run`, and leave time to stop the robots."""
    with ExitStack() as stack:
        try:
            rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
        except Exception as error:  # rclpy has no public base class for bad arguments and parameter files
            _check_parameter_files(arguments)
            raise InputError(f"ROS 2 could not start: {str(error).partition(', at /')[0]}") from None
        stack.callback(rclpy.try_shutdown)
        stack.callback(COMMAND_LINE.reset, COMMAND_LINE.set(arguments))
        host = Host()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            before = signal.signal(number, lambda *_: host.interrupt())
            stack.callback(signal.signal, number, before)
        stack.callback(host.close)
        yield host


def main(*paths: str) -> None:
    """The body of every executable."""
    use_unicode([*NODES, "host"])
    try:
        with hosting(sys.argv) as host:
            if not (names := paths or remove_ros_args(sys.argv)[1:]):
                raise InputError("name the nodes to run, such as: child1/dwv_planner child1/watchdog")
            for path in names:
                if not host.interrupted:
                    host.add(path)
            host.run()
    except KeyboardInterrupt:
        pass
    except (CpsError, OSError) as error:
        sys.exit(f"Error: {error}")


# The entry point of each executable.
EXECUTABLES = SimpleNamespace(host=main, **{name: partial(main, name) for name in NODES})

if __name__ == "__main__":
    main()
