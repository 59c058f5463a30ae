"""The largest pilot that longplan accepts. Each limit is checked before any fitting starts."""

MAX_ROWS = 5_000_000
MAX_VISITS = 400
# People × the most visits of anyone: the size of the padded arrays that are fitted.
MAX_CELLS = 20_000_000
# Sets of visit times × visits³. The damped exponential factorises a matrix for each set, at every step.
MAX_FACTORISATION = 1_000_000_000
MAX_BOOTSTRAP = 100_000
