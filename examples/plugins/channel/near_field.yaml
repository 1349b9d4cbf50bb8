_target_: near_field.NearField
distance: 100.0 # in wavelengths; the users are from 0.5 to 1.5 times this far away
sector_deg: 20.0 # the width of the users' sector
paths: 3 # scatterers of each user
spread: 1.0 # the standard deviation of their places, in wavelengths
