import math

import pytest
from geometry_msgs.msg import Twist, TwistStamped, Vector3

from cps_positioning.nodes.convert.velocity import twist_of

FORWARD = Twist(linear=Vector3(x=0.4))


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_commands_pass_until_they_stop_coming(ros, kind):
    node = ros.add("watchdog", stamped=kind is TwistStamped)
    speeds = ros.heard(kind, "cmd_vel", keep=lambda message: twist_of(message).linear.x)
    ros.run(0.1)
    ros.send("cmd_vel_planned", FORWARD if kind is Twist else TwistStamped(twist=FORWARD))
    ros.host.settle()
    ros.run(0.2)
    assert speeds[-1] == 0.4
    ros.run(0.1)
    assert speeds[-1] == 0
    assert "/cmd_vel_planned fell silent" in node.problems["silence"]


def test_an_idle_watchdog_leaves_the_base_to_a_joystick(ros):
    ros.add("watchdog")
    commands = ros.heard(Twist, "cmd_vel")
    ros.run(3)
    assert commands, "a restarted watchdog must first cancel what the base still holds"
    commands.clear()
    ros.run(1)
    assert not commands


def test_a_command_that_is_not_finite_is_not_passed_on(ros):
    ros.add("watchdog")
    speeds = ros.heard(Twist, "cmd_vel", keep=lambda twist: twist.linear.x)
    ros.feeds.append(lambda: ros.send("cmd_vel_planned", Twist(linear=Vector3(x=math.nan))))
    ros.run(0.5)
    assert set(speeds) == {0}
    assert "not finite" in ros.problems()


def test_a_clock_that_is_set_back_stops_the_base(ros):
    ros.add("watchdog")
    speeds = ros.heard(Twist, "cmd_vel", keep=lambda twist: twist.linear.x)
    ros.run(0.1)
    ros.send("cmd_vel_planned", FORWARD)
    ros.host.settle()
    ros.set_clock(5.0)
    ros.run(0.2)
    assert 0.4 in speeds
    assert speeds[-1] == 0


def test_a_base_that_reads_the_other_type_is_reported(ros):
    base = ros.spawn("simulator", scenario="corner_a", stamped=True, wait_for_nodes=0.0)
    node = ros.add("watchdog")
    ros.wait(lambda: "type of cmd_vel" in node.problems or base.poll() is not None)
    assert "uses TwistStamped on /cmd_vel" in ros.problems()
    assert "'stamped' to true" in ros.problems()
