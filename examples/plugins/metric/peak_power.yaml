_target_: peak_power.PeakPower
