# A reflecting surface between the base station and the users. The solver designs its phases.
defaults:
  - shared/keys@_here_
  - _self_

_target_: thp.channels.Surface

elements: 64
surface_rows: 1
rician: [10.0, 10.0]
direct: 0.1
surface_m: [50.0, 8.0, 0.0]
users_m: [50.0, 0.0, -5.0]
radius_m: 5.0
loss_at_1m_db: 30.0
exponents: [3.5, 2.2, 2.2]
