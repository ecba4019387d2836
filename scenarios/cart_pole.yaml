# A pole on a cart, in its full nonlinear form, balanced by a gain that runs at 50 Hz on a
# quantised angle. The gain is designed on the sampled linear model about the upright position.
simblocks: 1
title: Cart-pole with a sampled controller
parameters:
  M: 1.0      # the cart's mass, kg
  m: 0.2      # the mass at the pole's tip, kg
  l: 0.5      # the pole's length, m
  g: 9.81
  Ts: 0.02
  tilt: 0.3   # at the start, rad
  limit: 12   # of the force, N
plants:
  upright:
    A: [0 0 1 0; 0 0 0 1; 0 -m*g/M 0 0; 0 (M+m)*g/(M*l) 0 0]
    B: [0, 0, 1/M, -1/(M*l)]
    discretize: Ts
designs:
  law: {designer: LQR, plant: upright, Q: [10 0 0 0; 0 10 0 0; 0 0 1 0; 0 0 0 1], R: 0.1}
diagram:
  acceleration:
    block: Expression
    formula: (force + m*sin(x[1])*(l*x[3]^2 - g*cos(x[1]))) / (M + m*sin(x[1])^2)
    unit: m/s²
  rates:
    block: Expression
    formula: "[x[2], x[3], acceleration, (g*sin(x[1]) - acceleration*cos(x[1])) / l]"
  x: {block: Integrator, x0: [0, tilt, 0, 0], inputs: rates}
  sampled: {block: ZeroOrderHold, dt: Ts, inputs: "x[1]"}
  angle: {block: Quantizer, interval: 2*pi/4096, inputs: sampled, unit: rad}
  measured: {block: Mux, inputs: ["x[0]", angle, "x[2:4]"]}
  demand: {design: law, inputs: measured, unit: N}
  force: {block: Saturation, lower: -limit, upper: limit, inputs: demand, unit: N}
simulate: {t_end: 6, output_dt: 0.005, record: [x, angle, demand, force]}
checks:
  - {check: Within, signal: "x[0]", lower: -1, upper: 1}
  - {check: Within, signal: "x[1]", lower: -0.01, upper: 0.01, start: 4}
