methods:
  Proposed: {method: strongest_beam, style: {color: "#b22222", marker: s, line: dashed}}
  SSCA-THP: {method: ssca, rf.bits: null, latex: 'SSCA-THP~\cite{thp}'}
  SSCA-THP, 3 bits: {method: ssca, rf.bits: 3}
  SAA: {method: saa}
  SLNR-max: {method: slnr_max}
reference: Proposed
where: {experiments: study}

figures:
  users:
    width: page
    height: 1.9
    x: system.users
    y: sum_rate
    x_label: 'Users, $K$'
    panels:
      - {kind: curve, title: (a) Means}
      - {kind: difference, title: (b) Gain over Proposed, y_label: Gain (bit/s/Hz), intervals: bars}
      - {kind: bars, title: (c) The weakest user, y: min_rate, where: {system.users: [4, 8]},
         methods: [Proposed, SSCA-THP, SLNR-max]}
  spread: {kind: cdf, y: user_rates, where: {system.users: 8}, height: 1.7, legend: lower right}
  beams: {kind: beams, where: {system.users: 2}, methods: [Proposed, SSCA-THP], height: 1.7}
  timeline: {kind: timeline, where: {system.users: 8}, methods: [Proposed, SSCA-THP, SAA],
             y_label: Sum rate (bit/s/Hz), legend: lower right, height: 1.7}
  trace: {kind: trace, where: {system.users: 8}, methods: [SSCA-THP, SAA], x_log: true,
          legend: upper right, height: 1.6}
  checkpoints: {kind: checkpoints, where: {system.users: 8}, methods: [SSCA-THP, 'SSCA-THP, 3 bits'],
                intervals: none, legend: lower right, height: 1.6}
  ablation:
    where: {experiments: ablation}
    methods:
      SSCA-THP: {method: ssca, solver.replay: 15, solver.start: covariance}
      Random start: {method: ssca, solver.replay: 15, solver.start: random}
      No replay: {method: ssca, solver.replay: 0, solver.start: covariance}
      Neither: {method: ssca, solver.replay: 0, solver.start: random}
    x: channel.estimation_error_db
    y: sum_rate
    null_label: Perfect CSI
    intervals: none
    legend_columns: 4
    height: 1.9
    inset: {x_range: [-11, -4], y_range: [28.7, 30.1], size: 0.33}

tables:
  users: {columns: system.users, value: sum_rate, caption: Sum rate (bit/s/Hz)}
  costs: {value: [sum_rate, min_rate, seconds], where: {system.users: 8}, caption: 'Rates and time for $K=8$'}
