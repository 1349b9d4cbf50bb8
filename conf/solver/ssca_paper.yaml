# Algorithm 1 of the paper.
_target_: thp.ssca.SscaPaper

# The weight of the newest gradient. In frame l, the weight is rho (10 / (10 + l))^rho_decay.
rho: 1.0

# How fast that weight falls. It is the exponent in the formula for `rho`.
rho_decay: 0.6

# The share of the surrogate's step that is taken. In frame l, the share is gamma (10 / (10 + l))^gamma_decay.
gamma: 1.0

# How fast that share falls. It is the exponent in the formula for `gamma`.
gamma_decay: 0.9

# The curvature of the surrogates, relative to the scale of each kind of variable. A larger value gives
# shorter steps.
tau: 1.0

# For codebooks: how much the count of selected beams is smoothed. A smaller value is closer to the true
# count.
epsilon: 0.5

# The first design. `covariance` takes it from the users' covariances, and `random` draws it at random.
start: random

# For codebooks: how the choice of beams is made continuous. `lossy` is our form. `literal` is the paper's,
# which works best with `epsilon=1e-4`. See docs/model/departures.md.
relaxation: lossy
