"""The largest study that longplan accepts. Each limit is far above any real study."""

MAX_PARTICIPANTS = 10_000_000
MAX_REPEATS = 2_000
MAX_REPLICATES = 10_000_000
MAX_GROUPS = 12
MAX_CLUSTER_SIZE = 100_000
MAX_COVARIATES = 50
# Columns of X. Only a mean for each visit comes near it.
MAX_COLUMNS = 400
MAX_SWEEP_CELLS = 100_000
# Participants × visits in one simulated cohort, which is held in memory whole.
MAX_MEASUREMENTS = 50_000_000
# Sizes beyond these overflow or vanish when squared twice, as variances of variances are.
LARGEST_NUMBER = 1e30
SMALLEST_NUMBER = 1e-30
