"""Sensor data to obstacles, freshness and stop rules. Time is an argument, so the node, the simulator and bag
replay all run this same code."""
