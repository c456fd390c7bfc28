# The parent's serial devices. Names under /dev/serial/by-id survive replugging; `cps probe PORT` checks a link.

/**/total_station:
  ros__parameters:
    instrument:
      protocol: topcon
      port: /dev/ttyUSB0
      baud: 9600
      framing: 8n1
      circle_zero: 0.0
    inclinometer:
      port: /dev/ttyUSB1  # "" if another node publishes an Imu on `tilt`
      baud: 9600
      line_format: "{roll},{pitch}"
