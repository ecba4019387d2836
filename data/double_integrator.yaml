# A unit mass: the states are its position and its velocity, and the input is a force.
source: >-
  H. Maarouf and A. Baddou, "Eigenstructure assignment method and its applications to the
  constrained problem" (2014, CC BY 4.0), Example 4.
A:
  - [0, 1]
  - [0, 0]
B:
  - [0]
  - [1]
