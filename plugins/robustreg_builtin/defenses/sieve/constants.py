"""Every constant of sieve that was chosen by trying values on data. Each has one meaning.

Limits on time, and numbers that follow from the mathematics, stand beside the code that uses them.
docs/sieve.md says which tables these were chosen on.
"""

# Units and row weights

# Columns are clipped at this many standard deviations before distances between rows are taken.
COLUMN_CLIP = 2.5
# The noise is measured by this quantile of the absolute residuals.
NOISE_QUANTILE = 0.6
# Rows are near copies within this share of the typical squared distance between rows.
COPY_RADIUS = 0.1
# Near copies share a response within this share of its standard deviation.
SAME_RESPONSE = 0.05
# Copies count from this many times the number that share a common response by chance.
CHANCE_COPIES = 3.0
# With this many times the usual number of copies, a row and its copies are judged as one.
REPEATED = 1.5
# A row loses weight if it has more near copies than this share of the rows has.
USUAL_DENSITY_QUANTILE = 0.7

# Wrong cells

# A cell may be wrong if it lies this many times as far from its column's median as all others do.
WRONG_CELL_GAP = 3.0
# In a heavy tail the gap must be this many times the tail index. An honest gap is so wide in e⁻⁵,
# or 0.7%, of the columns.
HEAVY_TAIL_GAP = 5.0
# The rest of the row predicts an ordinary cell if it stays within this share of the others' range.
ORDINARY_CELL = 0.75

# Strict linear fits

# With no rate stated, floods are looked for up to this share of the rows.
LARGEST_FLOOD = 0.2
# Concentration keeps these shares of the weight in turn. Starting wider lets the edge of the poison
# in, and the edge then makes the rest fit.
CORE_SHARES = (0.5, 0.5, 0.6, 0.7)
# A start leaves out this many times the rate: the poison, and the honest rows that it outnumbers.
LEFT_OUT = 2.2
# The last starts leave out the rows that at most this share of the earlier fits keeps.
RARELY_KEPT = 0.1
# A fit rejects at most this many times the rate. Honest outliers may outscore poison, so it is
# more than 1.
MOST_REJECTED = 1.5
# A strict fit keeps rows within this many standard deviations. Poison just inside the cut adds
# about STRICT_CUT²/16 to the relative MSE, and a lower cut loses too many honest rows.
STRICT_CUT = 2.0
# When fits are compared, no residual counts as more than this many standard deviations.
RESIDUAL_CAP = 2.5
# A fit's odds fall with this power of its error. The likelihood would give half the number of rows,
# but real tables are not linear enough to deserve that trust.
ERROR_POWER = 7.0
# A fit loses weight once it lies this many standard deviations from the fits' weighted medoid.
MEDOID_RADIUS = 5.0

# Flexible fits

# Each step of median regression divides a row's weight by this power of its residual. Steps of 1
# near the median only slowly where two sides are almost even, so steeper ones finish the way.
MEDIAN_POWERS = (1, 1, 1, 1, 2, 2, 2, 1)
# A row denies its category if at most this share of its residual remains without the category.
DENIAL_REMAINDER = 0.3
# Such rows are taken for mistakes if they are at most this share of those with a large effect.
MOST_DENYING = 0.35
# The products of this many of the strongest columns are fitted too, as in price times quantity.
MULTIPLIED_COLUMNS = 5
# Honest curves are followed after this many rounds, and each further round lets poison creep in.
ROUNDS = 4
# The majority fit begins with this many rounds of median regression, in which no row is rejected.
# They find the curves inside a category that its linear start cannot.
MAJORITY_ROUNDS = 3
# The rounds are doubled if the first has less than this share of the linear fit's noise.
TIGHT_FIT = 0.63
# A row has half of its weight in the fit of the mean at this share of the cutoff.
HALF_WEIGHT = 0.6
# The same for the fit of the noise level. Any wider, and the two sides of a split category would
# raise its noise round by round until both fit.
HALF_WEIGHT_FOR_NOISE = 0.5
# The ridge penalty of the fit of the noise level, for each row.
NOISE_PENALTY = 0.02
# A row's noise is at least this multiple of the typical noise.
LEAST_NOISE = 0.3
# And at most this one. Without a limit, any row far enough out would pass for a noisy one.
MOST_NOISE, MOST_CAUTIOUS_NOISE = 30.0, 3.0
# The cutoff is raised until this share of the rows is expected to be honest and beyond it, on each
# side of the fit.
HONEST_TAIL_SHARE = 0.005
# However heavy the tail, doubling a residual leaves at most this share of the rows.
SLOWEST_TAIL_DECAY = 0.6
# The cutoff is raised by at most this factor.
LONGEST_TAIL = 6.0
# A row has its full influence on the model up to this share of the cutoff.
FULL_INFLUENCE = 0.7
# Where the cutoff is raised by some factor, that influence grows by this power of it.
TAIL_INFLUENCE_POWER = 0.25

# The cautious fit against the strict fits

# A row is in the cautious fit's first round if strict fits with this share of the weight keep it.
CORE_INCLUSION = 0.3
# A row counts as an outlier of the cautious fit's first round beyond this score.
OUTLIER_SCORE = 2.5
# With this share of outliers, an attack is as likely as heavy tails.
ATTACK_OUTLIER_SHARE = 0.16
# With a stated rate, this smaller share is enough, if the cautious fit went on to keep them.
ADMITTED_OUTLIER_SHARE = 0.125
# A strict fit keeps its weight if the cautious fit rejects more than this share of rows against it.
CONTRADICTED_SHARE = 0.05
# How abruptly the last two rules pass from one verdict to the other.
SWITCH_POWER = 7.0
# Outliers of a line do not count if the flexible fit has less than this share of the line's noise.
EXACT_FIT = 0.2

# The majority fit against the others

# A row that lies this many standard deviations from a fit counts as one whole bad row.
BAD_ROW = 4.0
# A rejected row that would not have moved the fit counts as this share of a bad row.
HARMLESS_ROW = 0.1
# The odds for a group grow with this power of its rows over the rows that contradict it.
COUNT_POWER = 2.75
# Each side of a dispute starts with this many rows, so that no count is 0.
PRIOR_ROWS = 0.5
# A group is a category if this share of its weight lies in it.
CATEGORY_SHARE = 0.8
# The log odds that a group gains by being a category, which is the usual cause of a real effect.
CATEGORY_LOG_ODDS = 3.0
# The signs of a made-up group: the ratio to ordinary rows at which each is half seen, and what it
# then takes from the log odds.
COPIES_RATIO, COPIES_LOG_ODDS = 0.7, 9.0
NOISELESS_RATIO, NOISELESS_LOG_ODDS = 0.25, 5.0
FAR_OUT_RATIO, FAR_OUT_LOG_ODDS = 0.35, 11.0
# Signs that take this much from the log odds leave no doubt that a group is made up.
STRONG_SIGNS = 4.0
# A group of this many rows shows each sign at half its strength, as a few rows can agree by chance.
FEWEST_FOR_SIGNS = 5.0
# A group with this many times the usual noise may well be the top of a skewed response.
SKEWED_NOISE_RATIO = 7.0
# With a stated rate, a group's odds are even when about this many rows contradict it.
TOLERATED_ROWS = 0.75
# With a stated rate, the log odds that a group loses if it is no category.
NO_CATEGORY_LOG_ODDS = 6.0
# Scales the allowance for honest rows among those that a flood would have to include.
HONEST_LOOKALIKES = 2.0

# Questions and doubt

# The chance that a person's answer is wrong.
WRONG_ANSWER = 0.05
# This share of the questions is kept for after the cautious fit is made.
LATE_QUESTIONS = 0.3
# No question is asked that would remove less of the fit's variance, over that of the noise.
LEAST_GAIN = 1.25e-4
# A row with less weight than this is left out, and an account with less is dropped.
LEAST_WEIGHT = 0.05
# The strict fits dispute a slice if they differ by more than the noise on this share of the rows,
DISPUTED_SHARE = 0.05
# and if no curve explains this share of those rows.
UNEXPLAINED_SHARE = 0.3
