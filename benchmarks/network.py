"""A team with one robot per host, over DDS, on a radio that loses packets and is cut twice.

    sudo .venv/bin/python benchmarks/network.py [--children 9] [--loss 20] [--partition 10]

The hosts are network namespaces on a bridge, all inside a private namespace that reaches nothing else; this needs
iproute2 and nftables. The simulator stands for each robot's own wiring, so its link loses nothing. Children's odometry
reaches the fusion, which runs on the parent, by radio.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from nav_msgs.msg import Odometry
from support.ros import Probe
from support.ros_audit import Audit

from cps_positioning.formats.worlds.scenario import read_scenario
from cps_positioning.nodes.host import hosting
from cps_positioning.nodes.sim.lineup import team_nodes
from cps_positioning.simulation.team_setup import TeamSettings

SIMULATOR = "10.77.0.254"
QUIET = ["--ros-args", "--disable-external-lib-logs", "--log-level", "error"]
LONGEST = 3000  # simulated seconds


def shell(script, inside=()):
    return subprocess.run([*inside, "sh", "-ec", script], check=True, capture_output=True, text=True).stdout


class Computer:
    """A robot's host. What arrives from another robot passes the chain `radio`."""

    def __init__(self, number, stack, loss):
        self.address = f"10.77.0.{number}"
        script = "mount -t tmpfs none /dev/shm; echo; read _"  # no shared memory to slip past the radio
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        holder = stack.enter_context(subprocess.Popen(["unshare", "-nm", "sh", "-c", script], **pipes))
        holder.stdout.readline()
        self.inside = ["nsenter", f"--target={holder.pid}", "--net", "--mount", f"--wd={Path.cwd()}"]
        shell(f"ip link add v{number} type veth peer eth0 netns {holder.pid}; ip link set v{number} master air up")
        shell(f"ip link set lo up; ip address add {self.address}/24 dev eth0; ip link set eth0 up", self.inside)
        self._nft(
            "add table ip cps; add counter ip cps heard; add chain ip cps cut; add chain ip cps radio;"
            "add chain ip cps in { type filter hook prerouting priority -500; };"
            f"add rule ip cps in iif eth0 ip saddr != {SIMULATOR} jump radio;"
            "add rule ip cps radio udp dport & 1 == 1 counter name heard;"  # DDS keeps even ports for discovery
            "add rule ip cps radio jump cut;"
            + (f"add rule ip cps radio numgen random mod 100 < {loss} drop" if loss else "")
        )

    def _nft(self, commands):
        return shell(f"nft --json '{commands}'", self.inside)

    def deafen(self, addresses):
        self._nft("flush chain ip cps cut;" + "".join(f"add rule ip cps cut ip saddr {at} drop;" for at in addresses))

    def heard(self):
        counter = json.loads(self._nft("list counter ip cps heard"))["nftables"][-1]["counter"]
        return counter["packets"], counter["bytes"]


def serve(robot, nodes):
    """The process on one robot."""
    remaps = [f"fusion:/{child}/odom:=/{child}/radio_odom" for child in nodes.get("fusion", {}).get("children", ())]
    with hosting([*QUIET, *(word for remap in remaps for word in ("-r", remap))]) as host:
        for path, parameters in nodes.items():
            node = host.add(path, parameters)
        if robot != "parent":
            node.listen(Odometry, "odom", node.create_publisher(Odometry, "radio_odom", 10).publish)
        host.run()


def usage(process):
    """CPU seconds and resident megabytes."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK"), int(fields[23]) * 4096 / 1e6


def measure(options, folder, stack):
    changes = {"children": options.children, **dict(pair.split("=", 1) for pair in options.set)}
    settings = TeamSettings().updated({**read_scenario(options.scenario).parameters, **changes})
    nodes = team_nodes(settings, folder, folder)
    robots = ["parent", *nodes["fusion"]["children"]]
    shell(f"ip link set lo up; ip link add air type bridge; ip address add {SIMULATOR}/24 dev air; ip link set air up")
    shell("mount -t tmpfs none /dev/shm")
    computers = {robot: Computer(number, stack, options.loss) for number, robot in enumerate(robots, 1)}
    for name in ("ROS_DISCOVERY_SERVER", "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"):
        os.environ.pop(name, None)
    peers = ";".join([SIMULATOR, *(computer.address for computer in computers.values())])
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_STATIC_PEERS=peers)

    host = stack.enter_context(hosting(QUIET))
    own = {"scenario": options.scenario, "seed": options.seed, "run_directory": "", "wait_for_nodes": 600.0}
    own.update({name: values for name in ("goal", "set") if (values := getattr(options, name))})
    simulator = host.add("simulator", {**nodes.pop("simulator"), **own})
    truth, operator = simulator.simulator, simulator.operator
    audit = Audit(host.adopt(Probe()), truth)
    processes = {}
    for robot, computer in computers.items():
        mine = {path: values for path, values in nodes.items() if (path.rpartition("/")[0] or "parent") == robot}
        command = [*computer.inside, sys.executable, __file__, "--serve", robot, json.dumps(mine)]
        processes[robot] = stack.enter_context(subprocess.Popen(command))
        stack.callback(processes[robot].send_signal, signal.SIGINT)

    def run(until):
        def is_over():
            return operator.ended or truth.time > LONGEST or any(each.poll() is not None for each in processes.values())

        host.run(lambda: is_over() or until())
        if dead := [robot for robot, process in processes.items() if process.poll() is not None]:
            sys.exit(f"The nodes of {dead[0]} have ended")

    def cruising(names):
        return next((name for name in names if truth.robots[name].velocity[0] > 0.3), None)

    run(lambda: cruising(robots))
    began, wall = truth.time, time.monotonic()
    before = {robot: (*usage(processes[robot]), *computers[robot].heard()) for robot in robots}
    print(f"The team of {len(robots)} set off after {began:.0f} s")
    for names in (robots[1:], robots[:1]) if options.partition else ():
        run(lambda names=names: cruising(names))
        if (robot := cruising(names)) is None:
            break
        others, cut = [name for name in robots if name != robot], truth.time
        computers[robot].deafen(computers[name].address for name in others)
        for name in others:
            computers[name].deafen([computers[robot].address])
        run(lambda robot=robot, cut=cut: not any(truth.robots[robot].velocity) or truth.time > cut + options.partition)
        stood = "drove on" if truth.time > cut + options.partition else f"stood after {truth.time - cut:.1f} s"
        run(lambda cut=cut: truth.time > cut + options.partition)
        for computer in computers.values():
            computer.deafen([])
        print(f"{robot}, cut off at {cut:.0f} s for {options.partition:g} s while driving, {stood}")
    run(lambda: False)

    span, faults = truth.time - began, audit.faults(folder / "shots.csv")
    metrics = simulator.scorer.finish(simulator.scenario, options.seed, operator.failure).metrics
    outcome, wall = operator.failure or "Arrived", time.monotonic() - wall
    print(f"{outcome}: {metrics['distance_m']:.1f} m in {span:.0f} s ({wall:.0f} s by the wall clock)")
    print(f"End error {1e3 * metrics['final_error_m']:.1f} mm, {metrics['contacts']} contacts, {audit.orders} orders")
    print("Faults:", "; ".join(faults) or "none")
    print("Host      CPU per simulated s   Memory   Data from the radio, per simulated s")
    for robot in robots:
        (cpu, memory), (packets, size), was = usage(processes[robot]), computers[robot].heard(), before[robot]
        radio = f"{(packets - was[2]) / span:.0f} packets, {(size - was[3]) / span / 1e3:.1f} kB"
        print(f"{robot:<10}{1e3 * (cpu - was[0]) / span:>16.0f} ms{memory:>6.0f} MB   {radio}")
    return bool(operator.failure or faults or metrics["contacts"])


def main():
    if sys.argv[1:2] == ["--serve"]:
        return serve(sys.argv[2], json.loads(sys.argv[3]))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenario", default="office_loop")
    parser.add_argument("--goal", type=float, nargs=2, metavar=("X", "Y"), help="in place of the scenario's goals")
    parser.add_argument("--children", type=int, default=2)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="as for cps run")
    parser.add_argument("--loss", type=int, default=20, help="percent of packets")
    parser.add_argument("--partition", type=float, default=10.0, help="simulated seconds")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if any(os.readlink(f"/proc/self/ns/{ns}") == os.readlink(f"/proc/{os.getppid()}/ns/{ns}") for ns in ("net", "mnt")):
        os.execvp("unshare", ["unshare", "-nm", sys.executable, *sys.argv])
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        return measure(options, Path(folder), stack)


if __name__ == "__main__":
    sys.exit(main())
