_target_: guo_one_user.GuoOneUser
surfaces: 2
elements: 20 # of each surface
