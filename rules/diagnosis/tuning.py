"""Every constant of the diagnosis, with its reason. docs/method.md has the equations.

A balance is counted in sigmas of its declared accuracy, and an error in sigmas of its own.
"""

HOUR, DAY = 3600.0, 86400.0

# Blocks and spans
SHORTEST_BLOCK = 0.5 * HOUR  # several firing and level-control cycles fit in it
FEWEST_SAMPLES = 5.5  # of each flow in a block; not whole, so that jitter cannot change its length
SPAN = 2 * HOUR  # what a drum stores is then under 1 % of what passes through it
WARM_UP = 2 * HOUR  # after a start, metal heats and steam is vented past its meter
STORED_FLOW = 20.0  # seconds of its usual flow that a moving unit stores or gives up, one sigma

# Sources of error and their evidence
MIDDLING = 0.7  # of full load: a usual flow, and where a unit with no rating is taken to start
LEAST_REFERENCE = 0.1  # of its scale: the least that a first reading counts as its usual size
IDLE = 0.05  # of that usual size: a flowmeter that reads less reads nothing
USUAL_LEAK = 0.05  # of it: a process cause that states no size of its own
LEAST_FAULTY_FLOW = 0.4  # of it: at lower flows, a meter's faults grow no smaller
SHUT_OFF_FLOW = 0.5  # of it: what a meter that reads nothing may be missing
LEAST_USUAL = 1.5  # times the least error that matters: no source's usual fault is smaller
UNITS_PER_CAUSE = 8.0  # in a process cause's usual size, so that it matters from a quarter of it
DECLARED_TO_VARY = 1.0  # odds from which a property is expected to change, as a fuel's may
EXACT = 1e-3  # sigma of what the plant file gives without an accuracy
UNREAD = 30.0  # scales over which a value that nobody reads may lie
STAND_IN = 2.0  # sigmas of the default that takes a missing tag's place
FINEST = 1e-4  # of what its variables' whole scales do to it: no balance is known better
LASTING_RISK = 1 / 50  # of one window's risk, because an error within its accuracy never goes away

# The history
CELL_GROWTH = 0.9  # a segment may last this share of its age, which sets how well onsets are placed
NEAR_A_CHANGE = 8.0  # segments beside an onset grow this much faster than those beside the present
POINTS_PER_SEGMENT = 4  # operating points kept apart, to tell a gain from an offset or a leak
OUTLIER = 3.0  # sigmas from its neighbours' median beyond which a block's weight falls
UNSEEN = 0.005  # share of its effect; a source of which the balances can test less has none
INHERITED = 24.0  # blocks that a summary from an earlier release or plant file counts for
MOST_ENDED = 6  # ended faults and calibrations that are allowed for

# The curve against load
KNOT_SPACING = 0.2  # of full load; meters bend smoothly
KNOTS = 6
USUAL_BEND = 1.5  # at least; measured plants bend by several, so a new load proves little
BEND_WEIGHT = 1.5  # knots' worth of evidence that this guess counts for
STANDING = 10.0  # sigma of a standing imbalance, which the search for changes must ignore

# Scatter and wander
WANDER_TIMES = (3 * HOUR, 18 * HOUR, 4.5 * DAY)  # six apart: they add up to a smooth spectrum
WANDER_SHARES = (0.5, 0.5, 0.7)  # of a source's usual wander, at each of those times
BLOCK_SCATTER = 0.3  # of any source and any balance, until the plant has shown its own
BALANCE_WANDER = 0.15  # what no source explains, likewise
GUESS_WEIGHT = 2.0  # independent differences that those guesses count for
LEAST_SCATTER = 0.15  # share of the guess below which nothing is believed, for the fast parts
LEAST_SLOW_WANDER = 0.6  # the same for the slowest, which a few quiet weeks cannot rule out
LONGEST_MEMORY = 1024  # blocks that the scatter is measured on: four weeks or more
QUARANTINE = 0.25  # the newest share of them, where an unnoticed drift would be, is left out
WILD_DIFFERENCE = 4.0  # sigmas at which one difference stops adding to the scatter
SCATTER_ROUNDS = 6  # of sharing the scatter out among the sources; more change little
MOST_DIFFERENCES = 128  # of one length, which keeps that quick
WOBBLE = 0.03  # share of a fault's size by which it departs from a plain gain or offset
GROSS = 10.0  # sigmas of error beyond which that matters, and blocks say nothing of the scatter

# Deciding
CHANGE_SIGMAS = 4.5  # some thousand searches a year then give no false change by chance
FEWEST_FREEDOM = 8.0  # degrees of freedom of a wander that has only been guessed
MOST_FREEDOM = 30.0  # and of one that is well measured, since real wander has heavy tails
HINT_SIGMAS = 3.0  # below this there is nothing to watch, and an open fault has lost its ground
STANDING_GONE = 2.3  # the same for a standing error, which is seldom proven by a wide margin
REVISION_SIGMAS = 3.8  # to end a fault: one source is tried, and nobody is accused
RAMP = 2.0  # chi-square by which a drift must fit better than a step, as it is extrapolated
MATERIAL = 0.9  # probability that an error exceeds its declared accuracy, to report it
BLATANT = 3.0  # times its accuracy: a change this large needs no allowance for unknown wander
CAUTION = 2.0  # further sigmas beyond the accuracy that a fresh change needs
UPSET = 2 * DAY  # that caution fades over this time, by which a process upset is usually over
IMMATERIAL = 0.1  # the same, to end it; the gap keeps a finding from flickering
STILL_THERE = 2.0  # sigmas that must be left of an error that has turned back
PERSISTING = 0.4  # share of a change that each of the newest blocks must show
SAME_FAULT = 0.05  # a faulty meter that is this likely to have changed again is taken to have
CREDIBLE = 0.05  # a rival this likely is allowed for while other faults are sought
SPLIT = 0.9  # probability of one culprit of a pair, to make it a fault of its own
OTHER_ONSET = 3.0  # chi-square by which another onset must fit better, to move to it
SURPRISE = 0.05  # chance of one block being as far out as the newest are together: weigh at once
# Without a surprise, all is weighed again after a pause that grows with the time since any news.
QUIET_FOR = (0.0, 3 * DAY, 10 * DAY, 30 * DAY)
PAUSES = (0.0, DAY, DAY, 3 * DAY)
STANDING_PAUSE = 2.0  # times that pause: what was always there is in no hurry
WATCH = 0.125  # share of a suspected change's age after which it is weighed again
REMEASURE = 0.25  # share by which the log grows before the scatter is measured again
LONGEST_UNMEASURED = 3 * DAY  # once the log is long
MOST_SEARCHED = 10  # sources for which every onset is tried
IMPOSSIBLE = 3.0  # sigmas beyond its range at which a solved value is refused
SHARE_OF_BLAME = 0.2  # of the largest share in that value's variance, to be a suspect for it
USEFUL = 4.0  # usual sizes; a meter whose smallest detectable error is larger is unchecked
DETECTABLE = 5.0  # sigmas at which an error that was always there is found nine times in ten

# Following a reported fault
LONGEST_TRACE = 256  # blocks of its error that are kept: a week or more, so several daily cycles
DOUBLINGS = 5  # of `persistence` blocks, up to the longest stretch that its size is averaged over
DISAGREEING = 4.0  # sigmas that the rest may be out in a block, once the suspects are left out
ASTRAY = 0.12  # share of an error's effect that may miss its direction, as other meters bend
STEADY_FOR = 8  # times `persistence` blocks through which it must keep its size, to be corrected
UNSTEADY = 0.15  # share of those blocks that may stand apart all the same
WITHIN = 0.8  # of its accuracy: a smaller error has gone; the gap keeps a finding from flickering
SAME_LOAD = 0.03  # of full load
PLAINLY_GONE = 8.0  # sigmas of a fall that no upset makes, so that the fault ends at once
GAPS_TO_END = 2.0  # one that comes and goes is over after so many times its longest gap
SHORTEST_QUIET, LONGEST_QUIET = DAY, 5 * DAY  # but within these; many faults follow day and night
RECALL = 7 * DAY  # an error that is back within this time is a new episode of the same fault
FREE = 10.0  # times its size or the usual one: the sigma of an error that may be of any size
SHAPED = 0.1  # factor on the odds of a process cause, where the error has a shape that meters have
SAME_WAY = 0.9  # squared correlation of two directions, where one fault hides the other
CLOSE_RIVAL = 0.25  # probability at which a suspect is still followed, though another is likelier
MOST_AT_ONCE = 3  # new faults that one weighing looks for

# Naming a shape
FEWEST_FOR_SHAPE = 9  # blocks
LAGS = tuple(hours * HOUR for hours in (0.5, 1, 2, 3, 4.5, 7, 10, 16, 48, float("inf")))  # tried
ODD_SHAPE = (
    3.0  # chi-square that any shape but a plain gain or offset costs, as those are commonest
)
FURTHER_TERM = 3.0  # that each further term costs, and each episode
LUCKY_FIT = 0.25  # mean square, in sigmas, below which a better fit is luck
POOR_FIT = 4.0  # the same, above which a shape must explain nearly all of the error
LEFT_OVER = 0.15  # share of the error's square that such a shape may leave
SHAPE_MARGIN = 4.0  # chi-square by which the best shape must beat every other
BLOCKS_ALIKE = 3.0  # neighbouring blocks that count as one, because wander ties them
MOST_INDEPENDENT = 40.0  # no shape is exact, so a long trace must not let small misfits decide

# A fuel that several units burn, in shares of its heating value
SUPPLY_STEP = 0.015  # that each unit must show for the fuel to have moved; under a meter's accuracy
SUPPLY_SPREAD = 0.015  # by which units may differ on one change, beyond their scatter
SUPPLY_SETTLING = 0.2  # share of what they still show that each block adds to a change
SUPPLY_MATERIAL = 0.03  # to report it; pipeline gas moves by a percent or two from day to day
VOUCHED = 1e-3  # factor on the odds of a change in one unit's fuel, while its sisters show none
WILDEST_GAS = 0.25  # no supply moves by more, so a larger error is the meter's

# What people found. The first two are factors on a meter's odds as a fault's cause.
FOUND_FAULTY = 1e4  # it outweighs any doubt that the balances leave
FOUND_SOUND = 0.02  # not nothing: a bench test misses a plugged line, and a probe's air leak
WORK_TAKES = 2 * HOUR  # after the time that is entered for it, a meter may yet be being set right

# Weighing suspects
FAULT_ODDS = 0.002  # that a given meter is faulty, before the evidence
SIZES = (0.7, 1.6, 4.0, 16.0)  # faults come in all sizes: normal, with these times the usual one
SIZE_SHARES = (0.55, 0.39, 0.055, 0.005)
ABSURD = 6.0  # usual sizes; such an explanation is not offered beside a likelier, ordinary one
VARYING = 0.2  # odds that an error does not keep its size, against one that does
VARIATIONS = (0.15, 0.5, 1.5)  # by so many times its own size, each as likely
TOGETHER = 0.1  # factor on the odds of two faults that begin in the same hour
WIDEST = 30.0  # usual sizes; keeps a source that the balances cannot see finite
LEADERS = 10  # sources that are tried in pairs with every other
REAL_SIGMAS = 3.0  # each error of a pair needs this, to be more than the other's companion
LOPSIDED = 2.0  # times the other's significance: such an error is no equal partner in a pair
USUAL_BAND = 2.5  # sigmas around its curve against load in which an uncontrolled value stays
NEVER_SEEN = 0.005  # odds that a true value leaves that band just as its meter fails
ALIKE = 0.99  # squared correlation above which two errors look the same in any one block
ROUGHLY_ALIKE = 0.8  # the same for a signal with no set scale, whose slope may be out by half
CANCELLING = 12.0  # two errors this much larger than their joint effect only fit noise
NEGLIGIBLE = 0.002  # share of the likeliest explanation below which another is dropped

# Naming
RIVAL = 0.02  # a suspect less likely than this is not named
CERTAIN = 0.9  # probability that one instrument is to blame, to say so
LOOK_ALIKE = 0.05  # probability of another cause, judged by direction alone, that bars confirming
LEAP = 0.2  # of its reading: a flowmeter's sudden error that no usual change of load would hide
OWN_LEAP = 0.25  # share of such an error by which the reading itself must have moved
STARVED_O2 = 0.3  # % of O2 below which a flame leaves fuel unburnt, and the balances fail
SCEPTICISM = 2.0  # times the sigmas for that: a small unseen fault can tip two like directions
COMMON = 0.1  # odds of a process cause that must be ruled out, not just outweighed
COVERED = 0.95  # share of the probability whose explanations an interval covers
MOST_ALTERNATIVES = 5  # and no more than so many
STAYS = 0.75  # probability at which what was called certain stays so, and does not flicker
PATIENCE = 12 * HOUR  # a leak and a low-reading meter look alike until the load has changed
LIKELIER = 0.5  # after that wait, the probability at which a finding names meters, not an imbalance
ACCUSED = 0.4  # the same, to go on naming them
CAUSE_FIRST = 0.3  # added to those where the single likeliest explanation is not an instrument
IN_SPEC = 2.0  # sigmas: the largest error that a meter's accuracy allows
NEW_SIZE = 0.05  # change in a bias that is worth a new version of its finding
NEW_GROUP_SIZE = 0.2  # the same where several suspects are named, and sizes are rough
NARROWER = 0.8  # the same for the ratio of its uncertainties
DENSITY_MOVE = 0.004  # least scatter of the gain that density gives, to say an error follows it
DENSITY_SLOPES = (0.6, 1.5)  # of the error against that gain, which is 1 for an orifice
DENSITY_SHARE = 0.4  # of the error's variance that the density must explain
