# Example 2 of Ait Rami, El Faiz and Benzaouia, with a bound on the gain and a decoupled mode.
simblocks: 1
title: Robust pole placement on a distillation column
plants:
  column: {file: ../data/distillation_column.yaml}
designs:
  law:
    designer: RobustPlacement
    plant: column
    poles: [-1±1j, -0.2, -0.5, -1]
    max_gain: 250
    decouple: {-0.5: [1]}
diagram:
  x: {block: StateSpace, plant: column, x0: [1, -1, 1, 0.5, -0.5], inputs: v}
  v: {design: law, inputs: x}
simulate: {t_end: 50, output_dt: 0.02}
checks:
  - {claims: law}
  - {verify: law}
