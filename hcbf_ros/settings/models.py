"""The models' names, and the groups of them that share parameters."""

from functools import partial

from hcbf_ros.settings.spec import declare

BASES = ("diff_drive", "omni", "ackermann")
PLANAR = ("agv", *BASES)
MODELS = ("agv", "acc", *BASES, "custom")

fixed = partial(declare, live=False)
paper = partial(declare, models=("agv", "acc", "custom"))
shipped = partial(declare, models=("agv", "acc"))
planar = partial(declare, models=PLANAR)
agv = partial(declare, models=("agv",))
acc = partial(declare, models=("acc",))
base = partial(declare, models=BASES)
of_base = partial(fixed, models=BASES)
wheeled = partial(declare, models=("diff_drive", "omni"))
car = partial(declare, models=("ackermann",))
custom = partial(declare, models=("custom",))
