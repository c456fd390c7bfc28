version: 1
description: A child maps two rooms, their glass partition, a pillar and a corridor by touch, while the parent tracks it.
mission: touch_mapping
world: glass_rooms
start: [3.4, 1.6, 0.0]  # the parent's; the touch robot is set down behind it
goals: [[4.8, 0.7], [6.2, 0.7]]  # at the end it drives there on its new map: from one side of the glass to the other
