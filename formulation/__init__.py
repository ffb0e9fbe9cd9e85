"""The model: network, delays, values of time, demand, limits, paths and the convex program."""
