# The modes are 2, 2 and -1, and V B is nonsingular, so the paper's Theorem 7 applies.
source: >-
  H. Maarouf and A. Baddou, "Eigenstructure assignment method and its applications to the
  constrained problem" (2014, CC BY 4.0), Example 3.
A:
  - [-4, -9, -9]
  - [3, 14, 15]
  - [1, -6, -7]
B:
  - [3, 2]
  - [0, -2]
  - [-1, 1]
