# A lag with a dead time as long as its time constant. The predictor takes the dead time out of
# the loop, so the output is the response of a loop without it, 2 s late. Try --set dead_time=2.3.
simblocks: 1
title: A Smith predictor
parameters:
  dead_time: 2
  assumed: 2
diagram:
  r: {block: Step, time: 1}
  u: {block: PID, kp: 3, ki: 1.5, inputs: [r, predicted]}
  late: {block: Delay, time: dead_time, inputs: u}
  y: {block: TransferFunction, num: [1], den: [2, 1], inputs: late}
  predicted:
    block: Subsystem
    inputs: [u, y]
    output: ahead
    diagram:
      u: {block: Input}
      y: {block: Input}
      model: {block: TransferFunction, num: [1], den: [2, 1], inputs: u}
      delayed: {block: Delay, time: assumed, inputs: model}
      ahead: {block: Sum, signs: +-+, inputs: [y, delayed, model]}
simulate: {t_end: 15, record: [r, u, y, predicted]}
checks:
  - {check: Within, signal: y, lower: -0.001, upper: 1.001}
  - {check: Within, signal: y, lower: 0.98, upper: 1.02, start: 5.7}
