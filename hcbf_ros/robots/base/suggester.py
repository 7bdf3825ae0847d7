"""Suggests a base's command. Nothing here is trusted: the gate decides whether a suggestion goes out.

nominal → limits → steering → one level of barriers → slowing for unknown space → smoothing → deadband
"""

import math
from typing import NamedTuple

from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import STILL, Twist, as_twist, scaled, speed_of
from hcbf_ros.methods.interface import Scene
from hcbf_ros.robots.base.braking.drive import Drive
from hcbf_ros.robots.base.safety.evidence import Cap
from hcbf_ros.robots.base.safety.gate import Clause, Gate, Refusal, Situation
from hcbf_ros.robots.base.safety.nearby import only_within
from hcbf_ros.robots.base.safety.stopping import moving_blocker, static_blocker
from hcbf_ros.robots.base.shaping.deadband import Deadband
from hcbf_ros.robots.base.shaping.envelope import Envelope
from hcbf_ros.robots.base.shaping.lacking_evidence import explain_cap, explain_cells
from hcbf_ros.robots.base.shaping.qp import BarrierQp, Proposal
from hcbf_ros.robots.base.shaping.search import Search
from hcbf_ros.robots.base.shaping.smoother import Smoother, Tick
from hcbf_ros.robots.base.shaping.speed_caps import SpeedCaps
from hcbf_ros.robots.base.steering.steering import Steered, Steering
from hcbf_ros.settings.parameters import Settings

_LIMITS = "the speed limits"
_SPARE_TIME = 0.5  # s; long enough that a command which passes the check now is not refused at the next scan
_HELD = 0.01  # m/s at every part of the footprint; a slower base is as good as standing


class Suggestion(NamedTuple):
    """A command, and why it differs from the nominal one."""

    command: Twist
    limiting: int | None = None
    """The row of the obstacle that holds it back most."""
    cause: str = ""
    """What else has changed it, in words."""


class Suggester:
    """In each tick, call `suggest`; then `instead_of` if the gate refuses that; and then `note_sent`."""

    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive, gate: Gate) -> None:
        self._settings, self._footprint, self._drive, self._gate = settings, footprint, drive, gate
        self.envelope = Envelope(settings, footprint, drive, gate.margin)
        self._caps, self._deadband = SpeedCaps(settings, drive, self.envelope), Deadband(settings)
        self._qp = BarrierQp(settings, footprint, drive, self.envelope)
        self.solver = self._qp.solver
        self._tick = Tick(STILL, STILL, STILL, STILL, 0.0)
        self._limited_command = STILL  # the nominal command of this tick, within all caps on speed
        self._sent: Twist | None = None
        self._begin_anew()

    def suggest(self, nominal: Twist, situation: Situation, scene: Scene) -> Suggestion:
        """Return a command near the nominal one, which the gate is likely to admit."""
        caps, elapsed = self._caps, self._elapsed(scene)
        previous = None if scene.previous is None else as_twist(scene.previous.tolist())
        if self._sent is not None and previous != self._sent:  # something else went out, as in a replay
            self._smoother = Smoother(self._drive, self._footprint.reach)
        self.solver.finished_by, self.solver.deadline, self._has_past = self.solver.name, scene.deadline, True

        within_limits = caps.within_limits(nominal, situation)
        outside_deadband = self._deadband.cut(within_limits)
        limited, cap = caps.within_caps(outside_deadband, situation)
        self._limited_command = limited
        horizon = self.envelope.horizon(limited, situation.forecast)
        near = situation._replace(nearby=only_within(situation.nearby, horizon))
        steered, proposal = self._steered_proposal(limited, near, elapsed)
        slowed, lacking = caps.before_unknown_space(proposal.command, situation)
        self._tick = Tick(limited, steered.command, slowed, situation.forecast.start.twist, elapsed)
        smoothed = self._smoother.smoothed(self._tick)
        shaped = self._deadband.nearest(smoothed, slowed, limited, situation.limits.bounds)
        command, later_cap = (
            (shaped, None) if shaped == limited else self._capped(shaped, situation)
        )  # it may have turned

        cause = "the deadband"
        if binding := later_cap or cap:
            cause = explain_cap(binding, situation.evidence.sources, scene.state_topic)
        elif slowed != proposal.command:
            cause = explain_cells(lacking, situation.evidence.sources)
        elif smoothed != slowed or steered.share < 1:
            cause = "the gradual return to the commanded speed"
        elif steered.command != limited:
            cause = "the turn back to the commanded heading"
        elif within_limits != nominal or command != shaped:
            cause = _LIMITS
        return self._or_creeping(Suggestion(self._sendable(command), proposal.limiting, cause), situation)

    def instead_of(self, refused: Twist, refusal: Refusal, situation: Situation) -> Suggestion:
        """Return the nearest command to a refused one that the search finds the gate to admit."""

        def is_admitted(tried: Twist) -> bool:
            return self._gate.admits(situation, self._sendable(tried))

        command = self._capped(refused, situation)[0] if all(map(math.isfinite, refused)) else STILL
        if command == refused or not is_admitted(command):
            search = Search(command, situation.forecast.start.twist, self._drive, self._footprint.reach)
            command = search.nearest(is_admitted)
        cause = _LIMITS if refusal.clause is Clause.LIMITS else explain_cells(None, situation.evidence.sources)
        return self._or_creeping(Suggestion(self._sendable(command), refusal.obstacle, cause), situation)

    def note_sent(self, command: Twist, is_for_a_moving_obstacle: bool) -> None:
        """Tell the smoother what went out in this tick."""
        self._smoother.note(self._tick, command, is_for_a_moving_obstacle)
        self._sent = command

    def note_stop(self) -> None:
        """A fault has stopped the base, so steering and smoothing forget their past."""
        if self._has_past:
            self._begin_anew()

    def _begin_anew(self) -> None:
        self._has_past = False
        self._steering = Steering(self._settings, self._footprint, self._drive, self.envelope)
        self._smoother = Smoother(self._drive, self._footprint.reach)

    def _elapsed(self, scene: Scene) -> float:
        """Return the seconds since the last command was sent. A late tick ramps no further than one on time."""
        period = self._settings.period
        return period if scene.sent is None else min(max(scene.now - scene.sent.last_time, 0.0), period)

    def _capped(self, command: Twist, situation: Situation) -> tuple[Twist, Cap | None]:
        return self._caps.within_caps(self._caps.within_limits(command, situation), situation)

    def _steered_proposal(self, limited: Twist, situation: Situation, elapsed: float) -> tuple[Steered, Proposal]:
        """Return the steered command, and what the barriers leave of it.

        Steering gives up where it would hold the base still, although the plain command would move it.
        """
        leaving = self._qp.backing_out(limited, situation)
        if leaving.limiting is not None or not self._settings.steer:
            plain = Steered(leaving.command, obstacle=leaving.limiting)
            return plain, self._proposal(plain, situation)
        steered = self._steering.steer(limited, situation.limits.bounds, situation, elapsed)
        proposal = self._proposal(steered, situation)
        is_held = steered.command != limited and self._is_held(proposal.command)
        if is_held and not self._is_held(self._proposal(Steered(limited), situation).command):
            self._steering.give_up()
        return steered, proposal

    def _is_held(self, command: Twist) -> bool:
        return speed_of(command) + abs(command[2]) * self._footprint.reach < _HELD

    def _proposal(self, steered: Steered, situation: Situation) -> Proposal:
        """Return the steered command as the barriers leave it."""
        target = steered.command
        if steered.share < 1:
            slower = scaled(target, steered.share)
            target = slower if self._drive.keeps_arc else (*slower[:2], target[2])
        command, limiting = self._qp.propose(target, situation)
        if limiting is not None and situation.nearby.moves(limiting) and self._passes_in_time(target, situation):
            command, limiting = self._qp.propose(target, situation, with_moving=False)
        if limiting is None:
            return Proposal(command, steered.obstacle)
        if self._is_way_out(target, limiting, situation):
            return Proposal(target, steered.obstacle)
        return Proposal(command, limiting)

    def _is_way_out(self, command: Twist, limiting: int, situation: Situation) -> bool:
        """Return whether the barriers hold a base inside its margin, although this command would lead it out.

        A barrier's row is linear, so it can bar a path that curves away from the obstacle.
        """
        nearby, margin = situation.nearby, self._gate.margin
        is_inside = nearby.nearest >= 0 and nearby.clearances[nearby.nearest] < margin
        if not (is_inside and nearby.clearances[limiting] < self.envelope.stop_clearance):
            return False
        return static_blocker(self._gate.sweep(situation, command), nearby, margin, may_slide=False) < 0

    def _passes_in_time(self, command: Twist, situation: Situation) -> bool:
        """Return whether the base could hold the command for `_SPARE_TIME`, and still yield to all that moves.

        A barrier's row limits the speed towards a walker, although their paths may pass well clear of each other.
        """
        held_longer = situation._replace(forecast=situation.forecast._replace(period=_SPARE_TIME))
        sweep = self._gate.sweep(held_longer, command)
        return moving_blocker(sweep, situation.nearby, self._gate.margin, with_speed_error=True) < 0

    def _sendable(self, command: Twist) -> Twist:
        """Return the command without speeds in the deadband, or against the nominal travel unless it may back out."""
        (vx, vy, turn), (asked_x, asked_y, _) = self._deadband.cut(command), self._limited_command
        if vx * asked_x + vy * asked_y < 0 and not self._settings.back_out_speed:
            return vx * (vx * asked_x >= 0), vy * (vy * asked_y >= 0), turn
        return vx, vy, turn

    def _or_creeping(self, held: Suggestion, situation: Situation) -> Suggestion:
        """Where an obstacle holds the base to less than `creep_speed`, suggest the nominal command at that speed."""
        creep_speed, fastest_point = self._settings.creep_speed, self._gate.fastest_point
        if not creep_speed or held.limiting is None or fastest_point(held.command) > creep_speed:
            return held
        if not (asked := fastest_point(self._limited_command)):
            return held
        creeping = self._deadband.cut(scaled(self._limited_command, min(creep_speed / asked, 1.0)))
        return held._replace(command=creeping) if self._gate.admits(situation, creeping) else held
