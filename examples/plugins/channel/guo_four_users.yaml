_target_: guo_four_users.GuoFourUsers
elements: 100 # 0 is no surface
