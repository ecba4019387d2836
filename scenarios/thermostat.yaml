# A room with a heater that warms up slowly, under an on-off thermostat. Time is in hours.
simblocks: 1
title: A thermostat through one day
parameters:
  target: 20
  band: 0.5
diagram:
  outside: {block: Sine, amplitude: 5, omega: 2*pi/24, phase: -pi/2, bias: 5, unit: °C}
  switch: {block: Relay, on_at: target - band, off_at: target + band, inputs: room}
  heater: {block: TransferFunction, num: [30], den: [0.1, 1], inputs: switch, unit: K}
  warming: {block: Expression, formula: (outside + heater - room) / 5, unit: K/h}
  room: {block: Integrator, x0: 15, inputs: warming, unit: °C}
simulate: {t_end: 24, output_dt: 0.01, record: [room, switch, outside]}
checks:
  - {check: Within, signal: room, lower: target - 1, upper: target + 1, start: 2.5}
