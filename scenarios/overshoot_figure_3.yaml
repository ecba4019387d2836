# Figure 3 of Hu, Lin and Lam: the largest singular value of the transition matrix, which bounds
# the norm of the state from every unit state. Its peak is J_o: 15.9341, 9.4326 and 4.2928.
#   simblocks run overshoot_figure_3.yaml -o figure3.h5
#   simblocks plot figure3.h5 -s F_0,F_1,F_2
simblocks: 1
title: Largest singular value of the transition matrix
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

  # Squaring phi' phi again and again leaves only its dominant direction.
  F_0: &largest
    block: Subsystem
    inputs: phi0
    diagram:
      phi: {block: Input}
      gram:
        block: Expression
        formula: >-
          [phi[0:5] @ [[phi[0::5]], [phi[1::5]], [phi[2::5]], [phi[3::5]], [phi[4::5]]],
          phi[5:10] @ [[phi[0::5]], [phi[1::5]], [phi[2::5]], [phi[3::5]], [phi[4::5]]],
          phi[10:15] @ [[phi[0::5]], [phi[1::5]], [phi[2::5]], [phi[3::5]], [phi[4::5]]],
          phi[15:20] @ [[phi[0::5]], [phi[1::5]], [phi[2::5]], [phi[3::5]], [phi[4::5]]],
          phi[20:25] @ [[phi[0::5]], [phi[1::5]], [phi[2::5]], [phi[3::5]], [phi[4::5]]]]
      m1: &square
        block: Expression
        formula: >-
          [m[0:5] @ [[m[0:5]], [m[5:10]], [m[10:15]], [m[15:20]], [m[20:25]]],
          m[5:10] @ [[m[0:5]], [m[5:10]], [m[10:15]], [m[15:20]], [m[20:25]]],
          m[10:15] @ [[m[0:5]], [m[5:10]], [m[10:15]], [m[15:20]], [m[20:25]]],
          m[15:20] @ [[m[0:5]], [m[5:10]], [m[10:15]], [m[15:20]], [m[20:25]]],
          m[20:25] @ [[m[0:5]], [m[5:10]], [m[10:15]], [m[15:20]], [m[20:25]]]]
          / sum(m^2)
        variables: [m]
        inputs: gram
      m2: {<<: *square, inputs: m1}
      m3: {<<: *square, inputs: m2}
      m4: {<<: *square, inputs: m3}
      m5: {<<: *square, inputs: m4}
      m6: {<<: *square, inputs: m5}
      m7: {<<: *square, inputs: m6}
      m8: {<<: *square, inputs: m7}
      y: {block: Expression, formula: "sqrt(gram @ m8)"}
  F_1: {<<: *largest, inputs: phi1}
  F_2: {<<: *largest, inputs: phi2}
simulate: {t_end: 10, output_dt: 0.02, record: [F_0, F_1, F_2]}
checks:
  - {check: Within, signal: F_0, lower: -inf, upper: law0.J_o, tolerance: 1e-6}
  - {check: Within, signal: F_1, lower: -inf, upper: law1.J_o, tolerance: 1e-6}
  - {check: Within, signal: F_2, lower: -inf, upper: law2.J_o, tolerance: 1e-6}
