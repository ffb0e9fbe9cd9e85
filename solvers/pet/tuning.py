"""PET's tuning constants. They change its speed, and never the gap that it reports.

The values were chosen on Sioux Falls, Chicago Sketch, Roanoke, Austin and Chicago Regional. Those
of the limits' multipliers are in `decomposition/lagrangian.py`.
"""

# Iterations

PATIENCE = 30
"""Iterations without progress before a run is stalled. Hard limits can hold it up for twenty."""
STIFFNESS = 3.0
"""The first penalty of a limit. A softer one needs more updates, and a stiffer one more sweeps."""
LARGE_NETWORK = 2_000_000
"""Origins times links, from which a search costs enough to treat some origins apart."""
CONGESTED, ROUGH_ITERATIONS = 1.8, 3
"""Where such a network's first flows take so many times their free-flow time, so many iterations
search at one VOT and are not recorded. All VOTs would cost much more, and gain no more."""
FIRST_EXCESS = 0.2
"""Those first flows are out of equilibrium by about this share of their delay."""
RECYCLING_PAIRS = 1_000_000
"""From so many pairs, fresh memory for each iteration's arrays would cost a fifth of the time."""
FOCUS_SHARE, FOCUS_SEARCHES = 0.15, 3
"""On a congested network so few origins hold most of the gap, and get so many more searches:
together under half the cost of a whole one."""
FOCUS_TOLERANCE = 0.03
"""Those searches measure nothing, so they skip the tails of the VOT."""
SLOW_RATE, POOR_RATE = 0.1, 0.8
"""Shares of the gap that an iteration leaves. Above the first, the worst origins get their
searches; above the second, it is a setback, and the next iteration balances harder."""
MAX_SETBACKS = 4
"""Each doubles the work, and 16 times the work has been enough for every problem tried."""

# The stored paths

OMITTED_SHARE = 0.2
"""New paths are left out for a total gain of this share of the goal: most gain next to nothing."""
SPARE_PER_PAIR, MAX_SPARE = 0.5, 1_000_000
"""Idle paths that are kept. More save few searches, and slow every sweep."""

# The restricted master

UNDERSHOOT = 0.3
"""Balancing aims this much below the gap that the last rate of progress foretells..."""
MIN_GOAL_SHARE, MAX_GOAL_SHARE = 0.01, 0.1
"""...but within these shares of the present gap. Lower is wasted, since new paths undo it."""
LAST_REACH = 2.0
"""With many pairs, a goal under so many times the gap is lowered to end the run: a near miss costs
a whole iteration."""
LIMIT_SLACK = 3.0
"""The limits' error is of first order, and may stay so many times above the goal for the gap."""
MAX_ROUNDS = 10
"""Between two searches. A round is a sweep over the pairs and many over their segments."""
WARM_ROUNDS = 3
"""Before the first search of a warm start. If they do not reach the gap, it lacks paths."""
RESTING_SHARE, MAX_RESTING = 0.5, 0.03
"""After the first round the least pairs rest, often half of them. They hold this share of the goal,
and at most the second share of the total size..."""
TRIPS_WEIGHT = 0.2
"""...where a pair's size is its share of the excess, plus so much of its share of the trips."""
ROUND_RATE = 0.1
"""The share of the gap that a round usually leaves, assumed until one has been measured."""
WORST_EXCESS = 2.0
"""Pairs with more than so many times the mean excess are swept again within a round..."""
MAX_REPEATS, REPEAT_SHARE, MIN_REPEAT_TURNS = 16, 0.3, 200
"""...at most so many times, and for this share of a whole sweep or, if more, so many turns."""

# The reduced program on segments

MAX_SEGMENT_SWEEPS = 30
"""In a round. By then the paths and pairs that it leaves out hold most of the gap."""
SEGMENT_RATE = 0.1
"""Sweeps stop at this share of the round's errors: what is left out brings back more than that."""
MAX_UPDATES = 10
"""Of the multipliers in a round, at first, if all demand is elastic: the segments can then always
meet the limits. It rises by one after a good round, and halves whenever one loses ground."""
FROZEN_CHOICES, FROZEN_DEMANDS = 0.005, 0.05
"""The smallest segments are left out, up to these shares of the total size. They are most of the
segments. More would make the multipliers overshoot."""
MAX_SEGMENTS = 150_000
"""Of either kind. Each takes up to a kilobyte."""

# Newton's method

CREEP_ITERATIONS, CREEP_RATE = 3, 0.1
"""Sweeps creep if so many iterations leave more than this share of the gap..."""
MAX_NEWTON_CHOICES = 400
"""...and give way to Newton's method where so few moves make a step quick."""
MAX_COUPLED_PAIRS = 100
"""Sweeps see no link interactions, so symmetric ones go to Newton's method up to so many pairs."""
MAX_NEWTON_ROUNDS, MAX_NEWTON_STEPS, MAX_BOUNDS_MET = 30, 8, 30
"""Between two searches, in a round, and in a step. What is left undone, the next one does."""

# Sweeps

MANY = 4_000
"""Below so many pairs or segments a sweep takes a millisecond, which no shortcut repays."""
RUN_LENGTH = 8
"""Many are shuffled in runs of so many neighbours, which share cache lines."""
PAIRS_PER_LANE, MAX_LANES = 20_000, 16
"""A lane sees the others' moves only after the sweep, so it damps its own by their number. That
costs little once each lane holds so many pairs."""
COUPLED_LANES = 2
"""For the segments and the worst pairs. They are few and heavy, so more lanes would slow them."""
