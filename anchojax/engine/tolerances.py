"""Every tolerance and limit of the inner and outer searches, each with its reason.

Gradients and steps are in the optimiser's coordinates, and values in units of the objective.
"""

# ---- The inner search, for the mode of the random effects

# A Newton decrement this small leaves the outer gradient accurate to about 1e-9.
EXACT = 1e-18
# Below this decrement, a step that gains nothing has met rounding error.
ROUNDING_DECREMENT = 1e-9
# It has if it also moves no effect by more than this share: a slide to infinity takes long steps.
ROUNDING_STEP = 1e-6
# The relative error of a sum of a few thousand terms.
RELATIVE_NOISE = 1e-12
# Armijo's condition: any real decrease will do, since the steps are Newton's.
SUFFICIENT_DECREASE = 1e-4
# A step shortened to this share changes no digit.
SHORTEST_LENGTH = 1e-14
# From too small to harm a step, to larger than any curvature that is not an overflow.
SMALLEST_RIDGE, LARGEST_RIDGE = 1e-4, 1e20
# A warm search takes 3 to 5, and a cold one some tens.
MAX_EVALUATIONS = 400
# One wild step's inner search can cost a third of a fit, so the first is cut short. Cutting every
# one short loses fits from poor starts, where the mode is slow to find.
FIRST_PATIENCE = 60
# The inner search need only be as exact as an outer step can tell: this share of its promise,
INNER_SHARE = 1e-6
# and at most this,
LOOSEST_INNER = 1e-6
# but a step that fails is tried again from an exact point if the error was over this share.
SUSPECT_INNER_SHARE = 1e-2
# From a distant start: how often the inner search goes on, and then in how many stages the mode
# is carried there from the model's own start.
INNER_RESTARTS, STAGES = 3, 12

# ---- The outer search

# A hundred times stricter than ADMB's default, so that reference fits agree in every digit shown.
GRADIENT_TOLERANCE = 1e-6
# The squared distance to the minimum in standard errors, which no choice of units changes.
STATIONARY_DECREMENT = 1e-6
# So near that a coordinate with a tiny standard error has no value with a smaller gradient.
ROUNDED_DECREMENT = 1e-16
# Values that differ by less, plus the relative noise, are not told apart.
ABSOLUTE_NOISE = 1e-9
# What a step must promise: in an early phase, which only supplies a start; in the first round,
# so that one Hessian usually confirms the minimum; and in later rounds, which watch the gradient.
PHASE_GAIN, FIRST_GAIN, LATER_GAIN = 1e-4, 1e-10, 1e-8
# Descents to FIRST_GAIN that end at one minimum, or on one plateau, differ by far less than this.
SAME_DESCENT = 1e-6
# A trust region this small holds no other point.
SMALLEST_RADIUS = 1e-13
# The gain of a step over its promise (Nocedal and Wright 2006, algorithm 4.1): above these the
# region grows, stays, and the step is taken; below the last, its gradient teaches BFGS nothing.
GOOD_RATIO, FAIR_RATIO, ACCEPTED_RATIO, WILD_RATIO = 0.75, 0.1, 1e-4, -10.0
# Powell's damping keeps at least this share of the curvature along a step.
KEPT_CURVATURE = 0.1
# Rounds of steps and a Hessian. A sound search takes one or two, and a flat valley a dozen.
ROUNDS = 25
# Newton's steps across a valley converge in this many or not at all.
SETTLING_STEPS = 3
# Evaluations for each parameter before another route is tried. A sound search takes about 6.
SHORT_TURN = 25
# And before a search that may fall into a spike is given up. A flat valley takes about 40.
LONG_TURN = 100
# Inner steps that count as one of those. A warm evaluation, with its gradient, costs about this.
STEPS_OF_AN_EVALUATION = 10
# With more elements than this, the outer algebra is better left to the host's BLAS.
MOST_IN_KERNEL = 64

# ---- The Fisher matrix

# Of forward differences, as a share of a coordinate's scale. Their error is about this share too.
FISHER_STEP = 1e-6
# Added to every eigenvalue, so that no step rests on that error.
LEAST_DAMPING = 1e-4
# A radius that BFGS's errors have shrunk says little of a new matrix, and a long step would carry
# a coordinate that the data say little of onto a plateau.
RENEWED_RADII = (1e-3, 1.0)
# But a minimum that is very far off must be reached: this share of the longest step is allowed too.
RENEWED_SHARE = 0.1
# The damping need only be rough, and is usually found in three.
DAMPING_STEPS = 30
# Steps between two matrices: this many, or one for so many coordinates. A matrix costs about that.
FISHER_STRETCH, COORDINATES_TO_A_STEP = 10, 20
# Steps that gain less are near a minimum. There BFGS converges faster than the matrix, which
# leaves out the curvature of the residuals.
RENEWAL_GAIN = 0.1

# ---- The Hessian

# Differences as a share of the conditional standard deviation: both errors are then near 1e-7.
DIFFERENCE_STEP = 5e-4
# A difference to one side takes this share of that step, and errs by about 1e-5. It is trusted
# only if no eigenvalue of the Hessian at a unit diagonal is smaller than the second.
ONE_SIDED_SHARE, ONE_SIDED_FIRM = 0.02, 1e-3
# For each coordinate. The first guesses the curvature, and the second nearly always suits.
DIFFERENCE_TRIES = 4
# Eigenvalues of the Hessian scaled to a unit diagonal; anything smaller is lost in that error.
SINGULAR = 2e-7
# Well beyond that error, so the point is a saddle.
NEGATIVE = -1e-4
# Just off the floor of a flat valley that bends, the eigenvalue along it can be this large.
VALLEY = 1e-5
# A coordinate is flat if its sd is this wide and its curvature changes within 2% of that sd, as
# when a variance slides towards zero on the log scale.
WIDE, BENT = 10.0, 50.0

# ---- Spikes, and other starts

# Where H is nearly singular the approximation falls without limit, and the trust region shrinks
# about the spike. Searches that reach a minimum keep it above 1e-3 of their longest step.
SPIKE_SHRINKAGE = 1e-5
# A step that promises less than this may fail from rounding alone, which is no spike.
SPIKE_PROMISE = 1e-4
# What a step from a random start must promise. That is near enough to tell which minimum it is.
ROUGH_GAIN = 1e-5
# Objectives that differ by less are the same minimum if they are also within a standard error,
SAME_OBJECTIVE = 0.01
# and by less than this wherever they are, as along a flat valley.
SAME_ANYWHERE = 1e-3
# A minimum within this of the best has a twentieth of its likelihood or more, so it is a rival.
RIVALRY = 3.0
# Data that prefer an impossible minimum by more than this are not described by the model.
MISFIT = 10.0
