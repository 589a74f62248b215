"""The constants that tune the solvers, each with its reason."""

from fractions import Fraction
from math import log2

#: The residual to reach unless told otherwise. It is MATPOWER's.
DEFAULT_TOLERANCE = Fraction(1, 10**8)
#: The residual of a solution that is only a place to go on from.
LOG2_ROUGH_TOLERANCE = -27.0
#: Results are refined with this many more digits, and more on a stiff grid, and then rounded.
GUARD_DIGITS = 12
#: Newton's method that has not converged after this many steps is not going to.
NEWTON_ITERATIONS = 30
#: A step that changes a voltage by this many bits has diverged.
LOG2_DIVERGED = 20
#: A step that multiplies the right digits by this shows that the convergence is quadratic.
QUADRATIC_GAIN = 1.8
#: A small step that gains fewer bits than this on the one before is only rounding.
LOG2_LEAST_GAIN = 0.5
#: So is one within this many bits of the precision.
ROUNDING_BITS = 4
#: Above this many digits, a fold is first refined at half of them.
HALVED_DIGITS = 100

# The guard against stepping over a fold
#: A singular Jacobian within a step this short, with the curve still smooth, lies on the curve.
#: Any nearer, and rounding alone would break the symmetry that puts it there.
CROSSING_RESOLUTION = 2.0**-19
#: An asymmetry e moves a fold e^(1/3) p.u. off the symmetric curve. This is for e = 1e-11.
ROUNDING_FOLD = 2e-4
#: After a step had to be shortened, each one that succeeds may be longer by this factor.
STEP_RECOVERY = 1.25
#: A crossing this near the nose, relative to its load factor, is the nose itself.
SAME_LOAD_FACTOR = 1e-5

# Voltages that fall to zero
#: In one step such a voltage may lose this part of itself, so that it cannot pass through zero.
VANISHING_STEP = 0.75
#: Below this many p.u. such a voltage is followed to zero.
NEARLY_VANISHED = 2.0**-7

# Staged continuation
#: The terms of one stage. More give longer steps, but their cost grows as the square.
STAGE_TERMS = 12
#: A stage's terms and its factorised matrix take about as much memory as this many terms.
STAGE_MEMORY_IN_TERMS = 30
#: The last term that a step may leave, relative to the first or to 1 p.u.
LOG2_STEP_ERROR = -10.0
#: The same on a way that has to be gone with care.
LOG2_CAREFUL_STEP_ERROR = -28.0
#: A step this small a part of the remaining way means that a singularity lies ahead.
STAGE_STALL = 1e-4
#: It is a plain fold if the second term of that step is this near the first ...
LOG2_PLAIN_FOLD = -8
#: ... and otherwise the stages go on, until they are as small as this.
LEAST_STAGE = 1e-11
#: A path that takes more stages than this is creeping up to a singularity.
MOST_STAGES = 400
#: Restarts at z = 1 that may be spent on the last digits. Each multiplies the digits by 13.
MOST_REFINEMENTS = 8
#: The parts of the first load to try, when that cannot be solved from a flat start.
LIGHTER_LOADS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 32, 1 / 256, 1 / 4096, 0)
#: A case that has not collapsed at this load factor is taken to have no nose.
HIGHEST_LOAD_FACTOR = 1e9
#: A nose that double precision puts this near the load asked for may lie on either side of it.
TOO_CLOSE_TO_CALL = 1e-6

# Signs of a low branch
#: A load fed through one line is past its nose below half the voltage of its source.
LOW_VOLTAGE = 0.5
#: At no load, a voltage below this has vanished.
VANISHED_VOLTAGE = 1e-3

# Remarks on a solution
#: A magnitude within this many p.u. of its set point is on neither side of it.
SET_POINT_TOLERANCE = 1e-7
#: A voltage above this multiple of its island's highest set point is worth a remark.
FAR_ABOVE_SET_POINTS = 1.25
#: So is that of a plant which holds another bus, below this part of that bus's set point.
FAR_BELOW_SET_POINT = 0.8
#: Two solutions that differ by more than this, per unit, are not the same one.
ANOTHER_SOLUTION = 1e-3

# Predictor and corrector
#: The error that a point on the way may keep.
LOG2_PATH_ERROR = -16.0
#: One step may change a voltage by this much, so that it cannot reach another branch.
LOG2_LONGEST_STEP = -2.5
#: A correction must be this much smaller than the step or the term before it.
LOG2_SAFETY = -3
#: A step this small a part of the one asked for means that a singularity lies ahead.
STEP_STALL = 1e-5
#: A bound on the steps along one curve, so that no search runs for ever.
MOST_STEPS = 1000
#: At this distance before a fold, in p.u., the curve is close to a parabola and well conditioned.
LOG2_BEFORE_FOLD = -6
#: A fold that is not simple is singular, so a curve is entered this many p.u. away from it.
OFF_THE_NOSE = 1e-3
#: A bordered matrix that is this much nearer singular at a fold than before it may be singular.
LOG2_DEGENERACY = log2(100)

# Continuation through folds
#: The terms of a step. More give longer steps, but their cost grows as the square.
ARC_TERMS = 16
#: The last term that a step may leave, per unit. A larger one could jump to a curve close by.
ARC_ERROR = 1e-8
#: Corrections at the start of a step. They share one matrix, since the point is already close.
ARC_CORRECTIONS = 2
#: If the last correction is larger than this, the point is not on a regular curve.
ARC_LOST = 1e-5
#: A step shorter than this, per unit, means that the curve ends or meets another.
ARC_STALL = 1e-9
#: A step gives this many points of the curve, which is enough to draw it.
ARC_SAMPLES = 8
#: Halvings that bring the place of an event within the reach of Newton's method.
ARC_BISECTIONS = 27

# The search for other solutions
#: Above this many buses there are so many solutions that only the nearest ones are sought ...
SEARCHED_BUSES = 60
#: ... by loading this many buses, for each of two measures of weakness.
WEAKEST_BUSES = 12
#: Besides each equation alone, at least this many fixed mixtures of them are freed ...
LEAST_MIXTURES = 2
#: ... and on a small grid, where they cost little, enough to have this many curves in all.
LEAST_CURVES = 32
#: Without an operating point, the search begins with Newton's method from this many starts.
SCATTERED_STARTS = 400
#: Curves are followed in batches of about this many buses, which stay in the cache.
BATCH_BUSES = 3000
#: Solutions that are closer than this, per unit, count as one.
SAME_SOLUTION = 1e-5
#: A curve that reaches this voltage, per unit, is taken to leave for infinity.
FARTHEST_VOLTAGE = 1e3

# Refining a fold with an LU in double
#: It is quicker than Newton's method up to this many digits, and from this many buses.
CHORD_DIGITS, CHORD_BUSES = 300, 100
#: Each step must gain this many bits, until one is within this many of rounding.
CHORD_LEAST_GAIN, CHORD_ROUNDING_BITS = 12, 24

# Reactive limits
#: MATPOWER's `opf.violation`: a solved case may pass a limit by this many MVAr.
Q_VIOLATION = 5e-6
#: Along a curve, a limit counts as passed by this much, per unit, which rounding cannot cause.
Q_MARGIN = 1e-9
#: Events that are this close along a curve, per unit, happen together.
SAME_EVENT = 1e-6
#: Regulators that have not settled after this many solves are taken to cycle.
MOST_REGULATOR_ROUNDS = 200
#: The parts of the load to start from. No bus goes back, so the start should be as high as it can.
LIMITED_STARTS = ("1", "0.9", "0.8", "0.65", "0.5", "0.25", "0.1", "0.01", "0")
#: Up to this many buses, a solution with regulators is also sought from these parts of its load.
LIGHTLY_STARTED_BUSES, LIGHT_STARTS = 60, ("0.05", "0.25", "0.5")

# One series
#: The first round of a search takes this many terms beyond the constant.
FIRST_TERMS = 16
#: Approximants from successive numbers of terms may be equal up to this step.
IDLE_STEPS = 6
#: A search gives up if two rounds find the way blocked at the same z below this.
SURELY_ON_THE_WAY = 0.99
#: The effect of rounding is measured at this many buses, those that converge most slowly.
PROBED_BUSES = 3
#: Approximants are evaluated for this many buses at a time.
BLOCK_BUSES = 1024
