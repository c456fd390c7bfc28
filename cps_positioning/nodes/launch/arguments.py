"""Every argument of the launch files, with its usual default and its meaning."""

ARGUMENTS = {
    "namespace": ("", "The robot's name: its namespace, and the prefix of its frames"),
    "model": ("turtlebot2", "Which robot of urdf/ this is"),
    "planner": ("", "Local planner: dwv, dwv_classic, dwa, lattice or a plug-in. Empty: as the parameters say"),
    "params_file": ("", "Parameter files, with commas between, read after the shipped ones"),
    "use_sim_time": ("false", "Follow /clock"),
    "rviz": ("false", "Open RViz"),
    "record": ("false", "Record every topic but images to MCAP, in the run directory"),
    "run_directory": ("", "Folder of the shot log, report and recording. Empty: a new one in ~/.ros/cps"),
    "children": ("", "Number of children, called child1, child2 and so on. Empty: as the scenario or parameters say"),
    "mission": ("leapfrog", "What the team does"),
    "map": ("", "Nav2 map. Empty: somebody else publishes the topic"),
    "nav2": ("false", "Run Nav2 over the robot's planner, with the blind-spot layer"),
    "cameras": ("false", "Use the TurtleBot2's two depth cameras"),
    "drivers": ("true", "Start the drivers of the base, the laser and the cameras"),
    "base_port": ("", "Serial device of the Kobuki base. Empty: /dev/kobuki, or found by its USB identity"),
    "laser_port": ("", "Serial device of the URG laser. Empty: /dev/hokuyo, or found by its USB identity"),
    "stamped": ("", "The base takes TwistStamped, from our nodes and Nav2's. Empty: as the parameters say"),
    "base_footprint": ("", "Publish the frame base_footprint, below base_link. Empty: as drivers"),
    "camera_serials": ("", "Serial numbers of the left and the right RealSense, with a comma between"),
    "total_station_port": ("", "Serial device of the total station. Empty: as the parameters say"),
    "inclinometer_port": ("", "Serial device of the inclinometer. Empty: as the parameters say"),
    "scenario": ("office_loop", "A name from `cps run --list`, or the path of a YAML file"),
    "world": ("", "Another world than the scenario's; needs start and goal"),
    "start": ("", "x,y or x,y,yaw in place of the scenario's start"),
    "goal": ("", "x,y of each goal, in place of the scenario's"),
    "set": ("", "KEY=VALUE changes to the scenario's parameters, with commas between"),
    "seed": ("0", "Seed of the people and of the instruments' noise"),
    "send_goals": ("true", "Send the scenario's goals. Turn off to give your own, say with RViz's goal tool"),
    "exit_when_done": ("false", "End the launch once the goals are reached or the mission has failed"),
    "real_time_factor": ("1.0", "Most simulated seconds per second"),
    "headless": ("false", "Run Gazebo without its window"),
    "gz_args": ("", "Further options for Gazebo's server, such as --headless-rendering where there is no display"),
}

_SWITCH = ("true", "false", "True", "False")
CHOICES = {
    **{name: _SWITCH for name, (value, _) in ARGUMENTS.items() if value in _SWITCH},
    **dict.fromkeys(("stamped", "base_footprint"), ("", *_SWITCH)),
    "model": ("turtlebot2", "parent", "child", "touch", "cleaner"),
    "mission": ("leapfrog", "touch_mapping", "floor_cleaning", "landmark_tour"),
}

OF_A_ROBOT = (
    "planner", "nav2", "drivers", "base_port", "laser_port", "stamped", "base_footprint", "params_file", "use_sim_time",
)  # fmt: skip

# The nodes that send or read velocities, each with the parameter that `stamped` sets.
STAMPED = {
    **dict.fromkeys(("watchdog", "dwv_planner", "landmark_tour", "floor_cleaning", "touch_mapping"), "stamped"),
    **dict.fromkeys(("simulator", "gazebo", "mission_simulator"), "stamped"),
    **dict.fromkeys(("controller_server", "behavior_server"), "enable_stamped_cmd_vel"),
}
