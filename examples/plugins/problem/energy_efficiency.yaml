_target_: energy_efficiency.EnergyEfficiency
circuit_db: 3.0 # power drawn whatever is sent, against unit noise, dB
