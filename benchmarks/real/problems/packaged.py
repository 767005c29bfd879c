"""Problems whose code comes with a peer: ESA's GTOP in fcmaes, and CEC 2011 in minionpy."""

from fcmaes import astro
from minionpy import CEC2011Functions

from benchmarks.real.problem import problem


def _trajectory(name, mission, published):
    source = f"{mission.name} of ESA's GTOP (Vinkó and Izzo 2008); the change of speed in km/s"
    problem(name, mission.bounds.lb, mission.bounds.ub, published, source)(mission.fun)


def _cec(name, number, published, what):
    function = CEC2011Functions(number)
    source = f"CEC 2011 (Das and Suganthan 2010): {what}"
    problem(name, function.lb, function.ub, published, source)(lambda x: function([x.tolist()])[0])


_trajectory("cassini1", astro.Cassini1(), 4.9307)
_trajectory("cassini2", astro.Cassini2(), 8.383)
_trajectory("messenger", astro.Messenger(), 8.630)
_cec("fm-sound", 1, 0.0, "the parameters of a frequency-modulated sound")
_cec("tersoff", 5, None, "silicon atoms in Tersoff's potential")
_cec("radar", 7, 0.5, "a polyphase code for spread-spectrum radar")
_cec("pricing", 9, None, "the pricing of transmission in a power grid")
