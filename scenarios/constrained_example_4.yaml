# Example 4 of Maarouf and Baddou: one input moves two modes, with the help of a fictive input.
# The run starts on the face of the domain where u is at its upper limit.
simblocks: 1
title: Total assignment for a double integrator
plants:
  rig: {file: ../data/double_integrator.yaml}
designs:
  law:
    designer: ConstrainedEigenstructure
    plant: rig
    lower: -2
    upper: 1.5
    fictive: [[-2, 2.5]]
    H:
      - [sqrt(2)/2 - 3/2, sqrt(2)/2 - 1]
      - [sqrt(2)/2 + 1, -sqrt(2)/2 - 3/2]
diagram:
  x:
    block: StateSpace
    plant: rig
    x0: [1.2, -1.4]
    inputs: u
  v: {design: law, inputs: x}
  u: {block: Saturation, lower: -2, upper: 1.5, inputs: v}
simulate: {t_end: 10, output_dt: 0.01}
checks:
  - {check: Within, signal: v, lower: -2, upper: 1.5}
  - {check: Converges, signal: x}
  - {claims: law}
  - {verify: law}
