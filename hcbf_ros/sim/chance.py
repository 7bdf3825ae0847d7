"""A random stream for each part of the simulator, so that switching one on leaves the others' draws as they were."""

import zlib

import numpy as np

from hcbf_ros.settings.parameters import Settings


def stream(settings: Settings, part: str) -> np.random.Generator:
    return np.random.default_rng([settings.sim_seed, zlib.crc32(part.encode())])
