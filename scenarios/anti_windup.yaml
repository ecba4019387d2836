# The same PI loop three times, with an actuator that can barely reach the reference.
simblocks: 1
title: A PI loop with and without anti-windup
diagram:
  r: {block: Step}
  u_none:
    <<: &pi {block: PID, kp: 2, ki: 4, lower: -1.2, upper: 1.2}
    anti_windup: none
    inputs: [r, y_none]
  u_clamping: {<<: *pi, anti_windup: clamping, inputs: [r, y_clamping]}
  u_back: {<<: *pi, anti_windup: back-calculation, kb: 4, inputs: [r, y_back]}
  y_none:
    <<: &plant {block: TransferFunction, num: [1], den: [2, 1]}
    inputs: u_none
  y_clamping: {<<: *plant, inputs: u_clamping}
  y_back: {<<: *plant, inputs: u_back}
simulate: {t_end: 20, record: [y_none, u_none, y_clamping, u_clamping, y_back]}
checks:
  - {check: Within, signal: y_clamping, lower: -inf, upper: 1.05}
  - {check: Within, signal: y_back, lower: -inf, upper: 1.05}
  # Wound up, the loop is still more than 15% too high long after the others have settled.
  - {check: Within, signal: y_none, lower: 1.15, upper: 1.2, start: 7, stop: 8}
