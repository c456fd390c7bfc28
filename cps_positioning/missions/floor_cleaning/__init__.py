"""An omnidirectional cleaner sweeps a floor, and takes bearings on children that the CPS team posts round it."""
