"""How often, and how fast, ConstrainedEigenstructure finds an H that is known to exist."""

import time

import numpy as np

import simblocks as sb
from designers import ConstrainedEigenstructure, DesignError

PLANTS = 20


def feasible_poles(rng: np.random.Generator, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Complex poles of a random H that satisfies the inequality with 5% to spare."""
    while True:
        H = rng.normal(size=(len(lower),) * 2) ** 3
        H -= rng.uniform(0.3, 1) * H.T
        np.fill_diagonal(H, 0)
        plus, minus = H.clip(0), (-H).clip(0)
        loads = (plus @ upper - minus @ lower) / upper, (plus @ lower - minus @ upper) / lower
        H -= 1.05 * np.diag(np.maximum(*loads))
        poles = np.linalg.eigvals(H / np.abs(np.diag(H)).max())
        if (np.abs(poles.imag) / -poles.real).max() > 0.45:
            return poles


def main() -> None:
    rng = np.random.default_rng(0)
    print("modes  inputs  found  median CPU seconds")
    for modes, inputs in [(2, 1), (2, 2), (3, 2), (4, 1), (4, 4), (6, 2)]:
        found, seconds = 0, []
        for number in range(PLANTS):
            shift = number % 2  # every other plant is discrete
            lower, upper = -rng.uniform(0.5, 2, modes), rng.uniform(0.5, 2, modes)
            A = rng.normal(size=(modes, modes)) / 4
            A += (shift + 0.05 - np.linalg.eigvals(A).real.min()) * np.eye(modes)
            plant = sb.StateSpace(A, rng.normal(size=(modes, inputs)), dt=shift or None)
            poles = feasible_poles(rng, lower, upper) + shift
            start = time.process_time()
            try:
                ConstrainedEigenstructure(lower[:inputs], upper[:inputs], poles).design(plant)
                found += 1
            except DesignError as error:
                print(error)
            seconds.append(time.process_time() - start)
        print(f"{modes:5}  {inputs:6}  {found:2}/{PLANTS}  {np.median(seconds):.2f}")


if __name__ == "__main__":
    main()
