# The poles of Hu, Lin and Lam with the least true overshoot, run through limits on the inputs.
simblocks: 1
title: Least overshoot on a distillation column
parameters:
  lower: [-10, -4]
  upper: [6, 8]
plants:
  column: {file: ../data/distillation_column.yaml}
designs:
  law:
    designer: OptimalPlacement
    plant: column
    poles: [-1±1j, -0.2, -0.5, -1]
    objective: PeakOvershoot
diagram:
  x: {block: StateSpace, plant: column, x0: [0, 0, 0.03, -0.03, 0.02], inputs: u}
  v: {design: law, inputs: x}
  u: {block: Saturation, lower: lower, upper: upper, inputs: v}
simulate: {t_end: 50, output_dt: 0.02}
checks:
  - {check: PeakNorm, signal: x, limit: 0.05 * law.J_o}
  - {check: Converges, signal: x}
  - {verify: law, lower: lower, upper: upper, size: 0.05}
