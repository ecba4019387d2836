# Figure 2 of Hu, Lin and Lam: the norm of the state from 50 random unit states, under their
# starting gain F_0, their gain for the least J_v, F_1, and that for the least J_p, F_2.
#   simblocks run overshoot_figure_2.yaml -o figure2.h5
#   simblocks plot figure2.h5 -s F_0 F_1 F_2
simblocks: 1
title: Norm of the state from 50 random unit states
plants:
  column: {file: ../data/distillation_column.yaml}
designs:
  law0: {designer: GivenGain, plant: column, F: column.F_0}
  law1: {designer: GivenGain, plant: column, F: column.F_1}
  law2: {designer: GivenGain, plant: column, F: column.F_2}
diagram:
  # Each loop's transition matrix, column after column: phi' = (A + B F) phi, from the identity.
  phi0: &identity
    block: Integrator
    x0: [1,0,0,0,0, 0,1,0,0,0, 0,0,1,0,0, 0,0,0,1,0, 0,0,0,0,1]
    inputs: rate0
  phi1: {<<: *identity, inputs: rate1}
  phi2: {<<: *identity, inputs: rate2}
  rate0: &rate
    block: Expression
    formula: "[L @ phi[0:5], L @ phi[5:10], L @ phi[10:15], L @ phi[15:20], L @ phi[20:25]]"
    variables: [phi]
    parameters: {L: column.A + column.B @ law0.F}
    inputs: phi0
  rate1: {<<: *rate, parameters: {L: column.A + column.B @ law1.F}, inputs: phi1}
  rate2: {<<: *rate, parameters: {L: column.A + column.B @ law2.F}, inputs: phi2}

  # One draw, held for the whole run, gives the initial states as the columns of a 5 by 50 matrix.
  draw: {block: Noise, dt: 1000, seed: 0, power: [
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]}
  F_0: &norms
    block: Expression
    formula: >-
      sqrt([1, 1, 1, 1, 1] @ ([[phi[0::5]], [phi[1::5]], [phi[2::5]], [phi[3::5]], [phi[4::5]]]
      @ [[r[0:50]], [r[50:100]], [r[100:150]], [r[150:200]], [r[200:250]]])^2
      / (r[0:50]^2 + r[50:100]^2 + r[100:150]^2 + r[150:200]^2 + r[200:250]^2))
    variables: [phi, r]
    inputs: [phi0, draw]
  F_1: {<<: *norms, inputs: [phi1, draw]}
  F_2: {<<: *norms, inputs: [phi2, draw]}
simulate: {t_end: 10, output_dt: 0.02, record: [F_0, F_1, F_2]}
checks:
  - {check: Within, signal: F_0, lower: -inf, upper: law0.J_o}
  - {check: Within, signal: F_1, lower: -inf, upper: law1.J_o}
  - {check: Within, signal: F_2, lower: -inf, upper: law2.J_o}
