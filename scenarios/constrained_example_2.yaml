# Example 2 of Maarouf and Baddou. They give no H or limits for it, so the limits are those of
# their Example 1. The run starts on a vertex of the domain.
simblocks: 1
title: Partial assignment where V B is singular
plants:
  rig: {file: ../data/singular_vb.yaml}
designs:
  law:
    designer: ConstrainedEigenstructure
    plant: rig
    lower: [-1.5, -2]
    upper: [2, 2.5]
    H: [[-2, 0], [0, -3]]
diagram:
  x:
    block: StateSpace
    plant: rig
    x0: [0.035, 0, 0.37]
    inputs: u
  v: {design: law, inputs: x}
  u: {block: Saturation, lower: [-1.5, -2], upper: [2, 2.5], inputs: v}
simulate: {t_end: 15, output_dt: 0.01}
checks:
  - {check: Within, signal: v, lower: [-1.5, -2], upper: [2, 2.5]}
  - {check: Converges, signal: x}
  - {claims: law}
  - {verify: law}
