# What each column of the store means. `python docs/generate.py` puts these into reference/columns.md.
table:
  What was run:
    method: The name of the solver or baseline.
    seed: The number of the drop, counted from 0.
    experiments: The names of the experiments that ask for this point and method, with this seed or a higher one.
    channel_note: How a channel file was understood.
  How it ended:
    status: >
      `ok` if all went well. `infeasible` if the design misses a target or breaks a constraint on the training frames. `skipped` if the
      method does not apply, or the point is impossible. `failed` if there was an error.
    reason: Why the status is not `ok`. For an exception, it includes the traceback.
    warning: A doubt about an `ok` result. For example, the design wastes power, or the channel does not suit the method. A method that cannot tune a tunable channel says here that it ran on the channel of `max_gain`.
    violation: >
      Why the row is never ranked. The design breaks its power budget, its hardware or a constraint. Or the method
      makes its own baseband, under a link that has its own formula for the rates.
    hardware: "The limits that the method promises to keep: `structure`, `unconstrained`, `digital` or `per_frame`."
    fully_digital: >
      For a per-frame method, whether it returned beams without an RF precoder. It then counts as a bound, and is
      never ranked.
    metric_messages: One line for each metric that failed, with the cause. The column exists only in a folder with metrics.
  How well it did:
    objective: The problem's own figure of merit, with the users' weights.
    objective_label: The name and unit of `objective`.
    maximise: Whether a larger `objective` is better.
    sum_rate: The sum of the users' mean rates, without weights, in bit/s/Hz.
    pfs_utility: The sum over the users of ln(0.001 + mean rate), without weights.
    min_rate: The least of the users' mean rates, without weights, in bit/s/Hz.
    power_db: The total transmit power, in the unit that `power_unit` names.
    power_unit: >
      `dB` for powers over the noise, or `dBm` if the channel has a noise figure. It is also the unit of
      `problem.power_db` and `problem.max_power_db`.
    shortfall: >
      The most by which a user misses its target rate, in bit/s/Hz. It is 0 if no user misses a target. For your own
      problem, it is the amount by which the worst constraint is broken.
    excess: >
      The most by which a constraint, or the budget of one of several stations, is passed on the scoring frames. For
      the built-in ones it is a share of the limit. It is 0 if all hold, and null if there are none.
    overall_sum_rate: The sum rate over the whole super-frame, with the training frames, in bit/s/Hz.
    net_sum_rate: >
      The sum rate times the share of symbols that are not pilots, in bit/s/Hz. It is null unless
      `superframe.symbols` is set. It is also null on a tunable channel, whose pilots are not modelled.
    scored_frames: The number of frames on which these figures were measured.
  What it cost:
    seconds: The time spent inside the method, in seconds. The time to compile code is left out.
    pretrain_seconds: The time spent in the method's `pretrain`, in seconds. That runs once for all seeds of a point.
    iterations: The number of steps that an iterative method took.
    stop_reason: >
      Why the method stopped. An online solver gives `frames`, as it takes one step in each frame. `saa` gives
      `converged`, `iterations` if it reached its limit first, or `schedule` after its fixed steps on a codebook.
    candidate: >
      Which design a solver kept, if not that of its own steps: `rzf` for the design for exact RZF, `less power` for
      the design for a tenth of the budget, `simpler structure`, `max_gain` for the design on that baseline's channel, or
      `ssca` for the design of `ssca`. The stored trace is always that of the solver's own steps.
  Where it came from:
    key: The hash that identifies the row. It is made from `point`, `setting`, `version` and `seed`.
    point: The hash of the keys under `problem`, `rf`, `system`, `superframe`, `channel`, `link`, `constraint` and `csi`.
    setting: The hash of the method's name and of its own keys.
    version: The hash of the code and the input files that the result depends on.
    conditions: >
      Like `version`, but without the method's own code and files. Two methods at a point are compared only if they
      agree in this hash.
    sweep: The id of the sweep that computed the row. `read_sweeps` gives its command, commit and library versions.
    finished: When the row was computed, in seconds since the start of 1970, UTC.
record:
  The design:
    F: The RF precoder, (M, S).
    baseband: A fixed (S, S) matrix between `F` and the link, if the method has one.
    mask: Zeros and ones, (K, S), if the link sees only some entries of the effective channel.
    p: The users' powers over the noise, (K,), not in dB.
    alpha: The regularisation of RZF.
    W: The users' analog combiners, (K, N, R), if they have any.
    link: The name of the link that the design was made for.
    user_antennas: N, the number of antennas of each user.
    streams: d, the number of streams of each user.
    variables: The values of any declared variables, under names such as `channel.phases` and `link.share`.
    offsets: (f - fc) / fc for each subcarrier, if the structure has declared variables and the carrier is known.
    structure: >
      The structure, if its matrix follows the subcarrier. It is `delay_lines`, or the class of a structure of your own.
    indices: >
      The hardware settings behind `F`, counted from 0: `phase_index` or `beam_index`. If the stations do not
      cooperate, `serving` has each user's station.
  The details of a result:
    config: The dotted keys and their values, as JSON.
    user_rates: The users' mean rates, (K,), in bit/s/Hz.
    rate_quantiles: >
      100 quantiles of the users' rates in single samples, at 0.5%, 1.5% and so on. They are in bit/s/Hz, in single
      precision.
    sinr_quantiles: The same quantiles of the streams' SINRs, not in dB.
    trace_objective: The solver's own estimate of the objective in each frame, or in each iteration for `saa`.
    trace_constraint: The same for the worst constraint.
    checkpoints: >
      How well the design did on the scoring frames, at several moments of training. Each entry has the `frame`, the
      figures, and `closed`. That is true for the last entry, which comes after the closing step.
    timeline: The sum rate that was delivered in each frame of the super-frame, in bit/s/Hz, in single precision.
