version: 1
description: An omnidirectional cleaner sweeps a corridor and a lobby, guided by bearings on the CPS team's children.
mission: floor_cleaning
world: corridor
start: [6.8, 1.0, 0.0]  # the parent's; the cleaner is set down behind it
