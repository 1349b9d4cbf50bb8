# The figures and tables of docs/studies.md.
figures:
  csi:
    where: {experiments: csi}
    x: csi.correlation
    x_label: Correlation of the estimate
    y: sum_rate
    methods: &equal_ages {SSCA: ssca, SLNR-max: slnr_max, AO-FHP: ao_fhp, PE-AltMin: pe_altmin, Digital ZF: digital_zf}
  links:
    x: system.users
    y: sum_rate
    width: page
    intervals: none
    methods: &links
      RZF: {method: ssca, link: rzf}
      ZF: {method: ssca, link: zf}
      MRT: {method: ssca, link: mrt}
      WMMSE: {method: ssca, link: wmmse}
    panels:
      - {title: Exact channel, where: {experiments: links, csi.pilot_db: null}}
      - {title: Pilots at 5 dB, where: {experiments: links, csi.pilot_db: 5}}
  mimo: {where: {experiments: mimo}, x: superframe.symbols, x_label: Coherence time (symbols a slot), y: net_sum_rate}
  cell: {kind: cdf, where: {experiments: cell}, y: user_throughput}
  yu2016: {where: {experiments: yu2016}, x: problem.power_db, y: sum_rate}
  sohrabi2016: {where: {experiments: sohrabi2016}, x: problem.power_db, y: sum_rate}
  alkhateeb2015: {where: {experiments: alkhateeb2015}, x: problem.power_db, y: sum_rate}
tables:
  equal_ages:
    where: {experiments: csi}
    methods: *equal_ages
    reference: SSCA
    kind: difference
    columns: csi.correlation
    columns_label: correlation
    value: sum_rate
    caption: Sum rate minus that of SSCA, at equal ages (bit/s/Hz)
  slow_fading: &unequal_ages
    where: {experiments: csi}
    value: sum_rate
    reference: SSCA
    methods:
      SSCA: {method: ssca, csi.correlation: 0.997}
      AO-FHP: {method: ao_fhp, csi.correlation: 0.95}
      PE-AltMin: {method: pe_altmin, csi.correlation: 0.95}
    caption: Correlation 0.997 for SSCA, and 0.95 for the per-frame methods
  fast_fading:
    <<: *unequal_ages
    methods:
      SSCA: {method: ssca, csi.correlation: 0.99}
      AO-FHP: {method: ao_fhp, csi.correlation: 0.85}
      PE-AltMin: {method: pe_altmin, csi.correlation: 0.85}
    caption: Correlation 0.99 for SSCA, and 0.85 for the per-frame methods
  exact: &by_users
    where: {experiments: links, csi.pilot_db: null}
    methods: *links
    reference: RZF
    kind: difference
    columns: system.users
    value: sum_rate
    caption: Sum rate minus that of RZF, with the exact channel (bit/s/Hz)
  noisy:
    <<: *by_users
    where: {experiments: links, csi.pilot_db: 5}
    caption: The same with pilots at 5 dB
  cell: {where: {experiments: cell}, value: [throughput, edge_rate, jain], caption: Means over the drops}
