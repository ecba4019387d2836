# Example 1 of Maarouf and Baddou, with their H. The run starts on a vertex of the domain, where
# one input is at its upper limit and the other at its lower one.
simblocks: 1
title: Unstable plant under asymmetric input limits
plants:
  rig: {file: ../data/unstable_three_state.yaml}
designs:
  law:
    designer: ConstrainedEigenstructure
    plant: rig
    lower: [-1.5, -2]
    upper: [2, 2.5]
    H:
      - [-1/2, sqrt(3)/2 - 1]
      - [sqrt(3)/2 + 1, -3/2]
diagram:
  x:
    block: StateSpace
    plant: rig
    x0: [-8/9, 0, 10/9]
    inputs: u
  v: {design: law, inputs: x}
  u: {block: Saturation, lower: [-1.5, -2], upper: [2, 2.5], inputs: v}
simulate: {t_end: 20, output_dt: 0.01}
checks:
  - {check: Within, signal: v, lower: [-1.5, -2], upper: [2, 2.5]}
  - {check: Converges, signal: x}
  - {claims: law}
  - {verify: law}
