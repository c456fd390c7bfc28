# The parent's serial devices. config/udev makes these names, and those under /dev/serial/by-id serve as well.
# A number, as in ttyUSB0, can pass to another device at each start. `cps probe PORT` checks a link.

/**/total_station:
  ros__parameters:
    instrument:
      protocol: topcon
      port: /dev/total_station
      baud: 9600
      framing: 8n1
      circle_zero: 0.0
    inclinometer:
      port: /dev/inclinometer  # "" if another node publishes an Imu on `tilt`
      baud: 9600
      line_format: "{roll},{pitch}"
