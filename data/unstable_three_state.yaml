# Two inputs, and the modes 2, 2 and -1. B is (1/3) [-1 2; 3 0; -1 -1].
source: >-
  H. Maarouf and A. Baddou, "Eigenstructure assignment method and its applications to the
  constrained problem" (2014, CC BY 4.0), Example 1.
A:
  - [0, 1, -7]
  - [0, -1, 6]
  - [4, 4, 4]
B:
  - [-0.3333333333333333, 0.6666666666666666]
  - [1, 0]
  - [-0.3333333333333333, -0.3333333333333333]
