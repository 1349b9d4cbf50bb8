# The paper's online solver, changed so that it converges in fewer frames.
_target_: thp.ssca.Ssca

# The weight of the newest gradient. In frame l, the weight is rho (100 / (100 + l))^rho_decay.
rho: 0.2

# How fast that weight falls. It is the exponent in the formula for `rho`.
rho_decay: 0.6

# The share of the surrogate's step that is taken. In frame l, the share is gamma (100 / (100 +
# l))^gamma_decay.
gamma: 1.0

# How fast that share falls. It is the exponent in the formula for `gamma`.
gamma_decay: 0.8

# The curvature of the surrogates, relative to the scale of each kind of variable. A larger value gives
# shorter steps.
tau: 1.0

# For codebooks: how much the count of selected beams is smoothed. A smaller value is closer to the true
# count.
epsilon: 0.5

# The first design. `covariance` takes it from the users' covariances, and `random` draws it at random.
start: covariance

# How many stored samples are used together with each frame's new sample.
replay: 15

# `true` forgets old samples and keeps the steps long, to follow users who move. The two decays then have no
# effect.
track: null
