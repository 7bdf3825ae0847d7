"""A wheeled base in MuJoCo, with torque limits and friction. Contact is read from the physics."""

import math

import mujoco
import numpy as np

from hcbf_ros.sim import messages

WHEEL, TRACK, DELAY = 0.08, 0.36, 0.06
MODEL = """
<mujoco>
  <option timestep="0.002" integrator="implicitfast"/>
  <default>
    <geom group="1" friction="{friction}"/>
    <default class="wheel"><geom size="{wheel}" mass="0.5" contype="2" conaffinity="2"/></default>
    <default class="caster">
      <geom size="0.03" mass="0.1" condim="1" priority="1" contype="2" conaffinity="2"
            solref="0.04 1" solimp="0.5 0.95 0.01"/>
    </default>
  </default>
  <worldbody>
    <geom type="plane" size="50 50 1" contype="2" conaffinity="2"/>
    {things}
    <body name="base" pos="0 0 {wheel}">
      <freejoint/>
      <geom name="body" {shape} pos="0 0 0.04" mass="15" contype="1" conaffinity="1"/>
      <geom class="caster" pos="0.18 0 -0.0495"/>
      <geom class="caster" pos="-0.18 0 -0.0495"/>
      <body pos="0 0.18 0"><joint name="left" axis="0 1 0" armature="0.01"/><geom class="wheel"/></body>
      <body pos="0 -0.18 0"><joint name="right" axis="0 1 0" armature="0.01"/><geom class="wheel"/></body>
    </body>
  </worldbody>
  <actuator>
    <velocity joint="left" kv="3" forcerange="-{torque} {torque}"/>
    <velocity joint="right" kv="3" forcerange="-{torque} {torque}"/>
  </actuator>
</mujoco>
"""
SHAPES = {"round": 'type="cylinder" size="0.22 0.05"', "oblong": 'type="box" size="0.3 0.2 0.05"'}
BEAMS = np.radians(np.arange(-180, 180))


class Physics:
    """Its odometry is that of the wheels, so it is wrong while they skid. Its lidar is MuJoCo's rays."""

    def __init__(self, shape, torque, friction, discs=(), half_room=None):
        things = [f'type="cylinder" size="{radius} 0.3" pos="{x} {y} 0.3"' for x, y, radius in discs]
        for side in (-half_room, half_room) if half_room else ():
            things += [f'type="box" size="0.05 {half_room} 0.3" pos="{side} 0 0.3"']
            things += [f'type="box" size="{half_room} 0.05 0.3" pos="0 {side} 0.3"']
        xml = "".join(f'<geom group="0" {thing}/>' for thing in things)
        self.model = mujoco.MjModel.from_xml_string(
            MODEL.format(things=xml, shape=SHAPES[shape], torque=torque, friction=friction, wheel=WHEEL)
        )
        self.data, self.queue, self.touched = mujoco.MjData(self.model), [], False
        self.reckoned, self.rolled, self.ticks = (0j, 0.0), np.zeros(2), 0
        mujoco.mj_step(self.model, self.data, 100)

    @property
    def pose(self):
        w, x, y, z = self.data.qpos[3:7]
        return complex(*self.data.qpos[:2]), math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))

    def tick(self, command):
        """Send a command, and run for 20 ms."""
        self.queue.append(command)
        speed, turn = self.queue.pop(0) if len(self.queue) > DELAY / 0.02 else (0, 0)
        self.data.ctrl[:] = (speed - turn * TRACK / 2) / WHEEL, (speed + turn * TRACK / 2) / WHEEL
        for _ in range(2):
            mujoco.mj_step(self.model, self.data, 5)
            self.touched |= bool((self.data.contact.geom == self.model.geom("body").id).any())
        (left, right), self.rolled = WHEEL * (self.data.qpos[7:] - self.rolled), self.data.qpos[7:].copy()
        (position, yaw), turned = self.reckoned, (right - left) / TRACK
        self.reckoned = position + (left + right) / 2 * np.exp(1j * (yaw + turned / 2)), yaw + turned
        self.ticks += 1

    def messages(self, stamp):
        left, right = WHEEL * self.data.qvel[6:]
        sent = [("odom", messages.odometry(stamp, *self.reckoned, ((left + right) / 2, 0, (right - left) / TRACK)))]
        if self.ticks % 5 == 0:
            position, yaw = self.pose
            origin, things = np.array([position.real, position.imag, 0.2]), np.array([1, 0, 0, 0, 0, 0], "u1")
            rays = np.column_stack((np.cos(BEAMS + yaw), np.sin(BEAMS + yaw), 0 * BEAMS))
            hit = np.zeros(1, "i4")
            ranges = np.array([mujoco.mj_ray(self.model, self.data, origin, ray, things, 1, -1, hit) for ray in rays])
            ranges[ranges < 0] = np.inf
            sent.append(("scan", messages.scan(stamp, "base_link", ranges, -math.pi, math.pi / 180, 8.0)))
        return sent


def measure(shape, torque, friction, top_speed, top_turn):
    """The manual's recipe, with the true travel: hard stops from the top speed and from half of it, on each axis."""

    def overrun(command):
        """Metres driven or radians turned after a zero, and before reaching the speed from rest."""
        base, path = Physics(shape, torque, friction), []
        for tick in range(400):
            path.append(base.pose)
            base.tick(command if tick < 200 else (0, 0))
        positions, yaws = np.transpose(path)
        travel = positions.real if command[0] else np.unwrap(yaws.real)
        return travel[-1] - travel[200]

    found = {}
    for axis, top in ((0, top_speed), (2, top_turn)):
        full, half = (overrun((speed, 0) if axis == 0 else (0, speed)) for speed in (top, top / 2))
        found[axis] = full, (4 * half - full) / top
    latency = max(found[0][1], found[2][1], 0.0)
    decel = [0.0, 0.0, 0.0]
    for axis, top in ((0, top_speed), (2, top_turn)):
        full, own_latency = found[axis]
        decel[axis] = -(top**2) / (2 * (full - top * max(own_latency, 0.0)))
    return {"latency": latency, "max_decel": decel}
