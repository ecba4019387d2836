# Example 3 of Maarouf and Baddou, by their Theorem 7, with the limits of their Example 1.
# The run starts on a vertex of the domain.
simblocks: 1
title: Partial assignment in closed form
plants:
  rig: {file: ../data/nonsingular_vb.yaml}
designs:
  law:
    designer: ConstrainedEigenstructure
    plant: rig
    lower: [-1.5, -2]
    upper: [2, 2.5]
    L: [[-2, 0], [0, -2]]
diagram:
  x:
    block: StateSpace
    plant: rig
    x0: [-1.25, 0.5, 0]
    inputs: u
  v: {design: law, inputs: x}
  u: {block: Saturation, lower: [-1.5, -2], upper: [2, 2.5], inputs: v}
simulate: {t_end: 15, output_dt: 0.01}
checks:
  - {check: Within, signal: v, lower: [-1.5, -2], upper: [2, 2.5]}
  - {check: Converges, signal: x}
  - {claims: law}
  - {verify: law}
