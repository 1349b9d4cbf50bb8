# The figures and tables of docs/paper.md. docs/reference/spec.md describes the format.
methods:
  SSCA (paper): {method: ssca_paper, rf.bits: null}
  SSCA (paper), 3 bits: {method: ssca_paper, rf.bits: 3}
  SSCA (ours): {method: ssca, rf.bits: null}
  SSCA (ours), 3 bits: {method: ssca, rf.bits: 3}
  SAA: saa
  SLNR-max (raw): slnr_max_raw
  JSDM (per group): jsdm_per_group
  SLNR-max (ours): slnr_max
  JSDM (joint, ours): jsdm
  AO-FHP: ao_fhp
  Digital RZF: digital_rzf
reference: SSCA (paper)
figures:
  convergence:
    kind: trace
    width: page
    methods:
      SSCA (paper): {method: ssca_paper, experiments: convergence}
      SSCA (paper), literal relaxation: {method: ssca_paper, experiments: relaxation, style: {color: '#555555'}}
      SSCA (ours): {method: ssca, experiments: convergence}
    panels: [{y: objective, intervals: none}, {y: constraint}]
  users: &along
    where: {experiments: users}
    x: system.users
    width: page
    panels: [{kind: curve, intervals: none}, {kind: difference, hide: [AO-FHP, Digital RZF]}]
  paths: {<<: *along, where: {experiments: paths}, x: channel.paths}
  fairness: {<<: *along, where: {experiments: fairness}}
  radians:
    kind: difference
    width: page
    where: {experiments: radians, superframe.refresh: null}
    methods: [SSCA (paper), SAA, SLNR-max (raw), JSDM (per group)]
    panels:
      - {x: system.users, where: {problem: sum_rate, channel.paths: 6}}
      - {x: channel.paths, where: {problem: sum_rate, system.users: 8}, hide: SAA}
      - {x: system.users, where: {problem: pfs}}
  power:
    where: {experiments: power}
    x: problem.target_rate
    width: page
    reference: continuous phases
    methods:
      continuous phases: {method: ssca_paper, rf: full_dps, rf.bits: null}
      3 bits: {method: ssca_paper, rf.bits: 3, style: {color: '#e69f00'}}
      2 bits: {method: ssca_paper, rf.bits: 2, style: {color: '#cc79a7'}}
      1 bit: {method: ssca_paper, rf.bits: 1, style: {color: '#882255'}}
      1 bit, SSCA (ours): {method: ssca, rf.bits: 1}
      DFT beams: {method: ssca_paper, rf: full_codebook, style: {color: '#555555'}}
      DFT beams, SAA: saa
      DFT beams, CB-like: cb
    panels: [{kind: curve, intervals: none}, {kind: difference}]
  complexity: {where: {experiments: complexity}, x: system.antennas, y: seconds}
  superframe: {kind: timeline, intervals: none, average: 20, where: {experiments: superframe}}
tables:
  exponents:
    kind: exponents
    where: {experiments: complexity}
    columns: system.antennas
    value: seconds
    caption: The exponent of time in the number of antennas
