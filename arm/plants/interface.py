"""The protocols that plants follow."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from arm.checks import Floats


class Plant(Protocol):
    """A jointed body that torques move.

    Give `track` or `Rig` a class or function that makes one without arguments, or an instance,
    which is copied for each use.

    Attributes
    ----------
    state : ndarray of shape (2 * joints,)
        The joint angles in rad, followed by their velocities in rad/s.
    home_rad : ndarray of shape (joints,)
        The pose in which the plant starts, and for which controllers are tuned.
    torque_limit_nm : ndarray of shape (joints,)
        The largest torque of each joint in either direction, in N·m.
    friction_nms : ndarray of shape (joints,)
        The viscous friction of each joint, in N·m per rad/s.
    published : mapping of str to sequence of ndarray, optional
        Gains that a paper gives for this very plant, which replace the derived ones. Each row has
        a value for each joint. "pd" has rows of stiffness, damping and torque limit.
        "cerebellum_error" and "rate_error" have rows of gains on the error of angle and of
        velocity. "cerebellum_torque" and "rate_torque" have one row of output gains.

    Examples
    --------
    Two independent flywheels of 0.01 kg·m² follow a circle in joint space.

    >>> import bmi
    >>> import numpy as np
    >>> class Flywheels:
    ...     home_rad = np.zeros(2)
    ...     torque_limit_nm = np.ones(2)
    ...     friction_nms = np.zeros(2)
    ...     def reset(self, angles_rad):
    ...         self.state = np.append(angles_rad, [0.0, 0.0])
    ...     def step(self, torque_nm, duration_s):
    ...         self.state[2:] += np.clip(torque_nm, -1, 1) / 0.01 * duration_s
    ...         self.state[:2] += self.state[2:] * duration_s
    ...     def inertia(self, angles_rad):
    ...         return 0.01 * np.eye(2)
    ...     def torque_for(self, state, acceleration):
    ...         return 0.01 * acceleration
    ...     def angles_along(self, offsets):
    ...         return 0.5 * offsets[:, :2]
    >>> tracking = bmi.track(plant=Flywheels, trials=2)
    >>> tracking["plant"], round(tracking["mae_rad"], 2)
    ('Flywheels', 0.01)
    """

    state: Floats
    home_rad: Floats
    torque_limit_nm: Floats
    friction_nms: Floats
    published: Mapping[str, Sequence[Floats]]

    def reset(self, angles_rad: Floats) -> None:
        """Put the plant at rest in a pose.

        Parameters
        ----------
        angles_rad : ndarray of shape (joints,)
            The joint angles.
        """

    def step(self, torque_nm: Floats, duration_s: float) -> None:
        """Move under a constant torque, and update `state`.

        Parameters
        ----------
        torque_nm : ndarray of shape (joints,)
            The torque that is asked for. The plant itself clips it to `torque_limit_nm`.
        duration_s : float
            How long the torque acts, in seconds.
        """

    def inertia(self, angles_rad: Floats) -> Floats:
        """Compute the mass matrix in a pose.

        Parameters
        ----------
        angles_rad : ndarray of shape (joints,)
            The joint angles.

        Returns
        -------
        ndarray of shape (joints, joints)
            The mass matrix, in kg·m².
        """

    def torque_for(self, state: Floats, acceleration: Floats) -> Floats:
        """Compute the inverse dynamics.

        Parameters
        ----------
        state : ndarray of shape (2 * joints,)
            The joint angles, followed by their velocities.
        acceleration : ndarray of shape (joints,)
            The joint accelerations, in rad/s².

        Returns
        -------
        ndarray of shape (joints,)
            The torque that gives those accelerations, in N·m, even if it is beyond the limits.
        """

    def angles_along(self, offsets: Floats) -> Floats:
        """Find the poses that put the hand on a path. Only `track` and the cerebellum need this.

        Parameters
        ----------
        offsets : ndarray of shape (n, 3)
            Points relative to the path's centre, in units of its radius. The plant chooses a
            centre and a radius that suit it.

        Returns
        -------
        ndarray of shape (n, joints)
            The joint angles for each point, in rad.
        """


class PlanarPlant(Plant, Protocol):
    """A plant whose hand moves in a plane or on other axes, so that a decoder can drive it.

    It adds inverse and forward kinematics to `Plant`. Its hand has as many axes as the decoder, and
    must reach 11 cm each way on each from where it is in the home pose. The span of an axis with
    no length counts as 14 cm.

    Examples
    --------
    A gantry of 1 kg has two sliding joints, so its "angles" are the position of its hand.

    >>> import bmi
    >>> import numpy as np
    >>> class Gantry:
    ...     home_rad = np.zeros(2)
    ...     torque_limit_nm = np.full(2, 100.0)
    ...     friction_nms = np.zeros(2)
    ...     def reset(self, angles_rad):
    ...         self.state = np.append(angles_rad, [0.0, 0.0])
    ...     def step(self, torque_nm, duration_s):
    ...         self.state[2:] += np.clip(torque_nm, -100, 100) * duration_s
    ...         self.state[:2] += self.state[2:] * duration_s
    ...     def inertia(self, angles_rad):
    ...         return np.eye(2)
    ...     def torque_for(self, state, acceleration):
    ...         return acceleration.copy()
    ...     def angles_at(self, hand_m):
    ...         return hand_m.copy()
    ...     def hand_at(self, angles_rad):
    ...         return angles_rad.copy()
    >>> rig = bmi.Rig(plant=Gantry)
    >>> rig.label(bin_s=0.05)
    'PD + plant Gantry'
    >>> rig.new_plant().state
    array([0., 0., 0., 0.])
    """

    def angles_at(self, hand_m: Floats) -> Floats:
        """Compute the inverse kinematics.

        Parameters
        ----------
        hand_m : ndarray of shape (n, axes)
            Positions of the hand, in metres. A decoder may ask for some that are out of reach.

        Returns
        -------
        ndarray of shape (n, joints)
            The joint angles that put the hand at each position, or near it, in rad.
        """

    def hand_at(self, angles_rad: Floats) -> Floats:
        """Compute the forward kinematics.

        Parameters
        ----------
        angles_rad : ndarray of shape (n, joints)
            The joint angles of each pose.

        Returns
        -------
        ndarray of shape (n, axes)
            The position of the hand in each pose, in metres.
        """
