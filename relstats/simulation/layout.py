"""The codes in the arrays that `compiled` writes and `kernels` reads."""

# In `clocks`. Any other entry is the place of a distribution, for a life that ignores the state.
DAMAGE_CLOCK = -1
RESET_CLOCK = -2

# The last axis of `ageing`, for a life whose cumulative hazard is (t / scale) ** shape.
SPEED = 0  # 1 / scale
POWER = 1  # 1 / shape

NEVER_LEFT = -1  # in place of a sojourn
NO_CAUSE = -1  # in place of the component that ended a life
