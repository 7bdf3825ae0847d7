"""A user's system that declares data."""

from hcbf_ros import Barrier, System

wall = Barrier(lambda x, data: data[0] - x[0], [-1])
cart = System(states=1, f=[0], g=[1], lower=[-1], upper=[1], data=1, data_rate=[0], barriers=[wall])
