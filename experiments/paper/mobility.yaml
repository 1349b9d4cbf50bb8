# The figures and tables of docs/mobility.md. docs/reference/spec.md describes the format.
where: {experiments: speed}
methods:
  SSCA, tracking: {method: ssca, solver.track: true}
  SAA, sliding: saa
  SLNR-max, sliding: slnr_max
  SSCA (paper), left running: ssca_paper
  SSCA, left running: {method: ssca, superframe.refresh: [10, 20], style: {color: '#56b4e9'}}
  SSCA, frozen: {method: ssca, superframe.refresh: null, superframe.window: null, style: {color: '#555555'}}
reference: SSCA, tracking
figures:
  speed:
    x: channel.drift_deg
    x_label: Degrees turned in 1,000 frames
    width: page
    panels:
      - {y: sum_rate, intervals: none}
      - {kind: timeline, x: [], intervals: none, average: 25, x_label: Frame, title: At 20 degrees, where: {channel.drift_deg: 20}}
      - {y: seconds, y_label: Compute a super-frame (s)}
  outdated:
    intervals: none
    where: {experiments: outdated}
    x: channel.delay_frames
    y: sum_rate
    reference: SSCA (paper), 2 degrees
    methods:
      SSCA (paper), 2 degrees: {method: ssca_paper, channel.drift_deg: 2}
      SSCA (paper), 8 degrees: {method: ssca_paper, channel.drift_deg: 8}
      SSCA, tracking, 2 degrees: {method: ssca, channel.drift_deg: 2}
      SSCA, tracking, 8 degrees: {method: ssca, channel.drift_deg: 8}
  coherence:
    where: {experiments: coherence}
    x: superframe.symbols
    x_label: Coherence time (symbols a slot)
    y: net_sum_rate
    intervals: none
    width: page
    reference: SSCA
    methods: {SSCA: {method: ssca}, AO-FHP: ao_fhp, Phased ZF: phased_zf, Digital RZF: digital_rzf}
    panels: [{title: 8 users, where: {system.users: 8}}, {title: 16 users, where: {system.users: 16}}]
tables:
  rates: &by_speed {columns: channel.drift_deg, columns_label: degrees, value: sum_rate, caption: Sum rate (bit/s/Hz)}
  differences: {<<: *by_speed, kind: difference, caption: 'Sum rate minus that of SSCA, tracking (bit/s/Hz)'}
  compute: {<<: *by_speed, value: seconds, caption: Compute a super-frame (s)}
