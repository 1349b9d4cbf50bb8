# The figures and tables of docs/models.md.
figures:
  surface:
    where: {experiments: surface}
    x: channel.elements
    x_label: Elements of the surface
    y: sum_rate
    methods:
      SSCA: {method: ssca, channel.bits: null}
      SSCA, 1 bit: {method: ssca, channel.bits: 1}
      SAA: saa
      Largest gain: max_gain
      Random phases: random_tuning
      SAA in each frame: per_frame_saa
    intervals: none
  movable:
    where: {experiments: movable}
    x: system.antennas
    y: sum_rate
    intervals: none
    methods: &arrays
      Movable: {method: ssca, channel.positions: movable}
      Fixed, sparse: {method: ssca, channel.positions: sparse}
      Fixed, half a wavelength: {method: ssca, channel.positions: fixed}
  squint:
    where: {experiments: squint}
    x: channel.bandwidth_mhz
    x_label: Bandwidth (MHz)
    y: sum_rate
    intervals: none
    methods: &delays
      Phase shifters: {method: ssca, rf: full_dps}
      With delay lines: {method: ssca, rf: delay_lines}
  switches:
    kind: bars
    width: page
    methods: &switches
      Fixed sub-arrays: {method: ssca, rf: partial_dps}
      Switched sub-arrays: {method: ssca, rf: dynamic_subarrays}
      Fully connected: {method: ssca, rf: full_dps}
    panels:
      - {where: {experiments: switches, problem: sum_rate}}
      - {where: {experiments: switches, problem: energy_efficiency}}
  splitting:
    x: problem.power_db
    width: page
    intervals: none
    methods: &splitting
      RZF: {method: ssca, link: rzf}
      Rate splitting: {method: ssca, link: rate_splitting}
    panels:
      - {title: Users within 20 degrees, where: {experiments: splitting, rf: digital, channel.sector_deg: 20}}
      - {title: Users within 120 degrees, where: {experiments: splitting, rf: digital, channel.sector_deg: 120}}
  scheduling:
    x: system.users
    width: page
    intervals: none
    methods: &schedulers
      SSCA, greedy ZF: {method: ssca, link: greedy_zf}
      SSCA, WMMSE: {method: ssca, link: wmmse}
      SLNR-max, greedy ZF: {method: slnr_max, link: greedy_zf}
      SLNR-max, WMMSE: {method: slnr_max, link: wmmse}
    panels:
      - {title: Proportional fairness, where: {experiments: scheduling, problem: pfs}}
      - {title: Largest least rate, where: {experiments: scheduling, problem: max_min}, y: min_rate}
  sensing:
    where: {experiments: sensing}
    x: constraint.sensing.gain_db
    x_label: Least power towards each target (dB)
    y: sum_rate
  cell_free:
    kind: cdf
    where: {experiments: cell_free}
    y: user_rates
    methods: &stations
      SSCA, joint: {method: ssca, system.cooperation: joint}
      SSCA, no cooperation: {method: ssca, system.cooperation: none}
      SLNR-max, joint: {method: slnr_max, system.cooperation: joint}
      SLNR-max, no cooperation: {method: slnr_max, system.cooperation: none}
tables:
  movable:
    where: {experiments: movable}
    methods: *arrays
    kind: difference
    columns: system.antennas
    value: sum_rate
    caption: Sum rate minus that of movable antennas (bit/s/Hz)
  squint:
    where: {experiments: squint}
    methods: *delays
    kind: difference
    columns: channel.bandwidth_mhz
    columns_label: Bandwidth (MHz)
    value: sum_rate
    caption: Sum rate minus that of phase shifters alone (bit/s/Hz)
  switches:
    where: {experiments: switches, problem: energy_efficiency}
    methods: *switches
    caption: When the goal is energy efficiency
  scheduling:
    where: {experiments: scheduling, problem: max_min}
    methods: *schedulers
    columns: system.users
    value: min_rate
    caption: The least rate, when the goal is to raise it (bit/s/Hz)
  splitting:
    where: {experiments: splitting, problem.power_db: 30}
    methods: *splitting
    kind: difference
    columns: [system.antennas, channel.sector_deg]
    columns_label: Antennas and sector
    caption: PFS utility minus that of RZF, at 30 dB
  sensing:
    where: {experiments: sensing}
    columns: constraint.sensing.gain_db
    columns_label: Least power (dB)
    value: excess
    caption: The share by which the worse target misses its power on the scoring frames
  cell_free: {where: {experiments: cell_free}, methods: *stations, value: [sum_rate, min_rate], caption: Means over the drops}
