# A servo motor of which only the angle is measured. An observer supplies the other states, and
# integral action holds the angle at the reference against a load that neither of them knows of.
simblocks: 1
title: Tracking from one measured output, with an observer and integral action
plants:
  motor:  # angle, speed, current
    A: [0 1 0; 0 -1 5; 0 -2 -10]
    B: [0, 0, 10]
    C: [1, 0, 0]
designs:
  estimator: {designer: Observer, plant: motor, poles: [-12 ± 4j, -15]}
  tracker:
    designer: IntegralAction
    plant: motor
    using: {designer: LQR, Q: [1, 0.1, 0, 40], R: 0.2}
diagram:
  r: {block: Step, time: 2, unit: rad}
  load: {block: Step, time: 6, after: -0.8, unit: V}
  xhat: {design: estimator, inputs: [u, y]}
  u: {design: tracker, inputs: [xhat, y, r], unit: V}
  drive: {block: Sum, signs: "++", inputs: [u, load], unit: V}
  y: {block: StateSpace, plant: motor, x0: [0.2, 0, 0], inputs: drive, unit: rad}
simulate: {t_end: 12, output_dt: 0.01}
checks:
  - {claims: tracker}
  - {check: Within, signal: y, lower: 0.98, upper: 1.02, start: 4, stop: 6}
  - {check: Within, signal: u, lower: -6, upper: 6}
  - {verify: estimator}
  - {verify: tracker}
