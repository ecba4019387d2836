# An unstable plant with four states, two inputs and three outputs, in discrete time.
source: >-
  E. B. Castelan, E. R. Llanos Villarreal and J.-C. Hennet, "Output feedback design by coupled
  Lyapunov-like equations", IFAC, 2002, Section 5. They sampled a plant of Fletcher, Kautsky, Kolka
  and Nichols (1985). They give no sample time; 0.3 is that of the integrator in the last row.
dt: 0.3
A:
  - [1.0502, 0.3551, 0, 0]
  - [0.3551, 1.4054, 0, 0]
  - [-0.3049, -0.0502, 1, 0]
  - [0, 0, 0, 1]
B:
  - [0.0502, 0]
  - [0.3551, 0]
  - [-0.0049, 0]
  - [0, 0.3]
C:
  - [1, 0, 0, 1]
  - [0, 0, 1, 0]
  - [0, 0, 0, 1]

F_paper:  # their gain, for u = F y
  - [-21.4364, -3.5490, -1.7870]
  - [-4.1273, -1.0505, -1.3373]
