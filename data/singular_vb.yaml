# The modes are 2, 2 and -1. Both inputs act alike on the unstable ones, so V B is singular.
source: >-
  H. Maarouf and A. Baddou, "Eigenstructure assignment method and its applications to the
  constrained problem" (2014, CC BY 4.0), Example 2.
A:
  - [4, 0, -1]
  - [4, -1, -5]
  - [4, 0, 0]
B:
  - [1, 1]
  - [-4, -1]
  - [-1, -1]
