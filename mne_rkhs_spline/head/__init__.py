"""Where: the sphere, sensors, forward solutions and grids."""
