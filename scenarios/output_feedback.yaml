# The example of Castelan, Llanos Villarreal and Hennet: an unstable sampled plant with four states
# is stabilised by a static gain on its three outputs. The paper's own gain runs beside ours.
simblocks: 1
title: Static output feedback by coupled Lyapunov-like equations
plants:
  rig: {file: ../data/fletcher.yaml}
designs:
  law: {designer: OutputFeedback, plant: rig, order: 0, method: coupled}
diagram:
  y: {block: StateSpace, plant: rig, x0: [0.1, 0, 0.1, 0], inputs: u}
  u: {design: law, inputs: y}
  y_paper: {block: StateSpace, plant: rig, x0: [0.1, 0, 0.1, 0], inputs: u_paper}
  u_paper: {block: Gain, k: rig.F_paper, inputs: y_paper}
simulate: {t_end: 60, output_dt: 0.3}
checks:
  - {claims: law}
  - {check: Converges, signal: y_paper}
  - {verify: law}
