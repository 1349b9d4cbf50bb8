_target_: thp.ssca.SscaPaper
rho: 0.3 # weight of the newest gradient in frame l: rho (100 / (100 + l))^rho_decay
rho_decay: 0.6
gamma: 0.5 # share of the surrogate's step that is taken: gamma (100 / (100 + l))^gamma_decay
gamma_decay: 0.8
tau: 1.0 # curvature of the surrogates, relative to each block's own scale; larger means shorter steps
epsilon: 0.1 # smoothing of the sparse constraint (codebooks)
start: random # or covariance
