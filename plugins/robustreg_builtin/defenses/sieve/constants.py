"""The ten constants that were chosen on data. docs/sieve.md says how."""

# Concentration keeps these shares of the weight in turn. Starting wider lets the edge of the poison
# in, and the edge then makes the rest fit. The last two also set the quantiles that measure noise
# and crowding.
CORE_SHARES = (0.5, 0.5, 0.6, 0.7)
# A start leaves out this many times the rate: the poison, and the honest rows that it outnumbers.
LEFT_OUT = 2.2
# A fit rejects at most this many times the rate. Honest outliers may outscore poison, so it is
# more than 1.
MOST_REJECTED = 1.5
# A strict fit keeps rows within this many standard deviations. Poison just inside the cut adds
# about STRICT_CUT²/16 to the relative MSE, and a lower cut loses too many honest rows.
STRICT_CUT = 2.0
# The usual range of a value, in standard deviations: robust statistics' customary 2.5.
USUAL = 2.5
FAR = 2 * USUAL
# Rows are near copies within this share of the typical squared distance between rows.
COPY_RADIUS = 0.1
# Odds fall with this power of the evidence against a fit. The likelihood would give half the number
# of rows, but real tables are not linear enough to deserve that trust.
SHARPNESS = 7.0
# With this share of the rows outside the usual range, an attack is as likely as heavy tails.
CROWD = 0.16
# The smaller side of a dispute is heard from this share: of the weight, the rows or the questions.
OTHER_SIDE = 0.3
# The customary 5%: the chance of a wrong answer, and the least weight or share that matters.
NEGLIGIBLE = 0.05
