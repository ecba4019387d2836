# The baseline of Hu, Lin and Lam: the least bound on the H2 norm of the distillation column, with
# the poles between -1 and -0.2 and within 45 degrees of the real axis.
simblocks: 1
title: H2 design with the poles in an LMI region
plants:
  column: {file: ../data/distillation_column.yaml}
designs:
  law: {designer: RegionalPlacement, plant: column, objective: H2, strip: [-1, -0.2], sector: pi/4}
diagram:
  x: {block: StateSpace, plant: column, x0: [1, 0, 0, 0, 0], inputs: u}
  u: {design: law, inputs: x}
simulate: {t_end: 60}
checks:
  - {claims: law}
  - {verify: law}
