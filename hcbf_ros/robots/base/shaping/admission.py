"""From a proposal to the command that goes out: itself if the stopping check admits it, else the search's answer."""

from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Twist, scaled
from hcbf_ros.robots.base.braking.drive import Drive
from hcbf_ros.robots.base.safety.gate import Situation, StopCheck
from hcbf_ros.robots.base.shaping.deadband import Deadband
from hcbf_ros.robots.base.shaping.qp import Proposal
from hcbf_ros.robots.base.shaping.search import Search
from hcbf_ros.settings.parameters import Settings


class Admission:
    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive, check: StopCheck) -> None:
        self._settings, self._footprint, self._drive, self._check = settings, footprint, drive, check
        self._deadband = Deadband(settings)

    def admitted(self, proposal: Proposal, limited_command: Twist, situation: Situation) -> Proposal:
        """`limited_command` is the driver's command, within the limits."""
        command, limiting = self._sendable(proposal.command, limited_command), proposal.limiting
        if refusal := self._check.refusal(situation, command):
            command, limiting = self._instead_of(command, limited_command, situation), refusal.obstacle
        if self._settings.creep_speed and limiting is not None:
            command = self._or_creeping(command, limited_command, situation)
        return Proposal(command, limiting)

    def _instead_of(self, refused: Twist, limited_command: Twist, situation: Situation) -> Twist:
        check, search = self._check, Search(refused, situation.forecast.start.twist, self._drive, self._footprint.reach)
        command = search.nearest(lambda tried: check.refusal(situation, self._sendable(tried, limited_command)) is None)
        if not any(command) and situation.nearby.moving:
            command = search.gentlest_stop(
                lambda tried: check.is_as_good_as_zero(situation, self._sendable(tried, limited_command))
            )
        return self._sendable(command, limited_command)

    def _sendable(self, command: Twist, limited_command: Twist) -> Twist:
        """Outside the deadband, and not against the travel that was asked for, unless the base may back out."""
        vx, vy, turn = self._deadband.cut(command)
        if vx * limited_command[0] + vy * limited_command[1] < 0 and not self._settings.back_out_speed:
            return vx * (vx * limited_command[0] >= 0), vy * (vy * limited_command[1] >= 0), turn
        return vx, vy, turn

    def _or_creeping(self, held: Twist, limited_command: Twist, situation: Situation) -> Twist:
        """The wish at `creep_speed`, where fixed obstacles hold the base to less. Moving ones are never crept into."""
        creep, asked = self._settings.creep_speed, self._fastest_point(limited_command)
        if not asked or self._fastest_point(held) > creep:
            return held
        # From any greater speed the base first brakes as hard as its last check counted on.
        one_tick = self._drive.braking * self._settings.period
        if self._fastest_point(situation.forecast.start.twist) > creep + one_tick:
            return held
        creeping = self._deadband.cut(limited_command if asked <= creep else scaled(limited_command, creep / asked))
        return creeping if self._check.may_creep(situation, creeping) else held

    def _fastest_point(self, twist: Twist) -> float:
        """m/s; the most that any part of the footprint moves towards anything."""
        corners = self._footprint.corners.tolist()
        return float(max(abs(complex(twist[0], twist[1]) + 1j * twist[2] * corner) for corner in corners))
