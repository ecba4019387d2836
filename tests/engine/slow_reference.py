"""A slow, plain simulator and a library of random parts for it. It uses NumPy and SciPy alone.

A part names the block that it stands for, and states that block's equations afresh. The simulator
stops at every tick, edge and sample, and finds each change of mode by bisection.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from scipy.integrate import DOP853
from scipy.linalg import expm
from scipy.signal import tf2ss

NODES = (1 - np.cos(np.pi * np.arange(10) / 9)) / 2
TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * NODES - 1, 9))


@dataclass
class Part:
    """Each equation takes the time, the state x, the mode m and then the inputs."""

    block: str
    arguments: dict
    output: Callable | None = None
    x: np.ndarray = field(default_factory=lambda: np.zeros(0))
    rate: Callable | None = None
    update: Callable | None = None
    mode: Callable | None = None
    m: object = 0.0
    ticks: frozenset = frozenset()  # at which the output is computed, to be held in between
    stops: frozenset = frozenset()
    lag: Fraction | None = None
    inputs: tuple = ()
    direct: bool = True  # whether the output reads the inputs


class Reference:
    """One run of parts that are listed so that each direct one comes after its inputs."""

    def __init__(self, parts, width):
        self.parts, self.zero, self.where, size = parts, np.zeros(width), {}, 0
        for name, part in parts.items():
            if part.rate:
                self.where[name] = slice(size, size := size + len(part.x))
        self.y = np.concatenate([parts[name].x for name in self.where])
        self.x = {name: part.x for name, part in parts.items()}
        self.m = {name: part.m for name, part in parts.items()}
        self.past = {name: ([], []) for name, part in parts.items() if part.lag}
        self.held = {
            name: part.output(0.0, part.x, part.m, *[self.zero] * len(part.inputs))
            for name, part in parts.items()
            if part.ticks
        }
        self.span = 0.0, 0.0

    def _arguments(self, name, t, y, signals):
        x = y[self.where[name]] if name in self.where else self.x[name]
        return t, x, self.m[name], *map(signals.get, self.parts[name].inputs)

    def _delayed(self, name, t):
        (starts, pieces), lag = self.past[name], float(self.parts[name].lag)
        inside = max(min(t, self.span[1] - 1e-13), self.span[0] + 1e-13) - lag  # the side of a jump
        if inside < 0:
            return self.zero
        i = np.searchsorted(starts, inside) - 1
        length, coefficients = pieces[i]
        angle = np.arccos(np.clip(2 * (t - lag - starts[i]) / length - 1, -1, 1))
        return np.cos(angle * np.arange(10)) @ coefficients

    def signals(self, t, y, now=None):
        """All the outputs. At the instant `now`, modes settle and clocks tick on the way."""
        signals = {}
        for name, part in self.parts.items():
            if now is not None and part.mode and part.direct:
                self.m[name] = part.mode(*self._arguments(name, t, y, signals))
            if now is not None and now in part.ticks:
                self.held[name] = part.output(*self._arguments(name, t, y, signals))
            if part.lag:
                signals[name] = self._delayed(name, t)
            elif part.ticks:
                signals[name] = self.held[name]
            else:
                signals[name] = part.output(*self._arguments(name, t, y, signals))
        return signals

    def _each(self, equation, t, y, signals):
        return {
            name: getattr(part, equation)(*self._arguments(name, t, y, signals))
            for name, part in self.parts.items()
            if getattr(part, equation)
        }

    def _rates(self, t, y):
        return np.concatenate(list(self._each("rate", t, y, self.signals(t, y)).values()))

    def _switches(self, t, y):
        modes = self._each("mode", t, y, self.signals(t, y))
        return any(np.any(m != self.m[name]) for name, m in modes.items())

    def _first_switch(self, low, high, y):
        for t in np.linspace(low, high, 4)[1:]:
            if self._switches(t, y(t)):
                while t - low > 2e-15:
                    middle = (low + t) / 2
                    low, t = (low, middle) if self._switches(middle, y(middle)) else (middle, t)
                return t
            low = t
        return None

    def _flow(self, now, stop):
        """Integrate up to `stop` or the first change of mode, and give the time reached."""
        t, end = self.span = float(now), float(stop)
        if end == t:
            return stop
        solver = DOP853(self._rates, t, self.y, end, rtol=1e-12, atol=1e-13, first_step=end - t)
        while solver.status == "running":
            solver.step()
            y, start = solver.dense_output(), solver.t_old
            switch = self._first_switch(start, solver.t, y)
            t = switch or solver.t
            if self.past:
                values = [self.signals(s, y(s)) for s in start + (t - start) * NODES]
            for name, (starts, pieces) in self.past.items():
                entering = [signals[self.parts[name].inputs[0]] for signals in values]
                starts.append(start)
                pieces.append((t - start, TO_CHEBYSHEV @ entering))
            self.y = y(t)
            if switch and switch < end - 1e-13:
                return Fraction(switch)
        return stop

    def run(self, grid):
        """Each signal at the times of the grid, which are fractions."""
        parts, now, samples = self.parts.values(), Fraction(0), []
        stops = set(grid).union(*(part.ticks | part.stops for part in parts))
        for _ in range(20_000):
            t = float(now)
            self.span = t, t
            signals = self.signals(t, self.y, now)
            self.m |= self._each("mode", t, self.y, signals)
            updates = self._each("update", t, self.y, signals)
            self.x |= {name: x for name, x in updates.items() if now in self.parts[name].ticks}
            if now in grid:
                samples.append(signals)
            if now == grid[-1]:
                return {name: np.array([s[name] for s in samples]) for name in signals}
            stops = {s for s in stops if s > now} | {now + p.lag for p in parts if p.lag}
            now = self._flow(now, min(stops))
        raise RuntimeError("the diagram chatters")


class Library:
    """Draws parts with random parameters, all for signals of one width."""

    def __init__(self, generator, width, t_end, periods, without=()):
        self.random, self.width, self.t_end, self.periods = generator, width, t_end, periods
        self.zero, self.without = np.zeros(width), without

    def vector(self, low, high):
        return self.random.uniform(low, high, self.width)

    def pick(self, options):
        options = [o for o in options if getattr(o, "block", None) not in self.without]
        return options[self.random.integers(len(options))]

    def every(self, period, first=0):
        return frozenset(first + k * period for k in range(int(self.t_end / period) + 1))

    def clock(self):
        dt = self.pick(self.periods)
        offset = self.pick([0, 0, dt / 2, Fraction(1, 10)])
        return {"dt": float(dt), "offset": float(offset)}, self.every(dt, offset)

    def source(self):
        a, omega, phase = self.vector(0.5, 2), self.vector(1, 6), self.vector(0, 6)
        start, period = (Fraction(int(k), 10) for k in self.random.integers(1, 9, 2))
        s, p = float(start), float(period)
        pulses = self.every(period / 2, start)
        high = {float(t) for t in self.every(period, start)}
        times = np.append(0, np.sort(self.random.uniform(0, self.t_end, 5)))
        values = self.random.normal(size=(6, self.width))
        return self.pick([
            Part("Sine", {"amplitude": a, "omega": omega, "phase": phase},
                 lambda t, x, m: a * np.sin(omega * t + phase)),
            Part("Step", {"time": s, "after": a}, lambda t, x, m: a * (t >= s), ticks={start}),
            Part("Ramp", {"slope": a, "start": s}, lambda t, x, m: a * max(t - s, 0),
                 stops={start}),
            Part("Pulse", {"start": s, "width": p / 2, "height": a, "period": p},
                 lambda t, x, m: a * (t in high), ticks=pulses),
            Part("Chirp", {"first": 0.1, "last": 1, "time": 2, "amplitude": a},
                 lambda t, x, m: a * np.sin(2 * np.pi * (0.1 * t + 0.225 * t**2))),
            Part("Recorded", {"times": times, "values": values},
                 lambda t, x, m: np.array([np.interp(t, times, v) for v in values.T]),
                 stops=set(map(Fraction, times))),
        ])  # fmt: skip

    def graze(self):
        """A sine, and a relay whose thresholds it passes by a hair, just around a stop."""
        a = self.vector(0.5, 2)
        sine = Part("Sine", {"amplitude": a, "omega": np.pi}, stops=self.every(Fraction(1, 2)))
        sine.output = lambda t, x, m: a * np.sin(np.pi * t)
        return sine, self.relay(a * (1 - 1e-7), -a * (1 - 1e-7))

    def relay(self, on, off):
        def mode(t, x, m, u):
            return np.where(u >= on, 1.0, np.where(u <= off, 0.0, m))

        arguments = {"on_at": on, "off_at": off, "on": 0.7, "off": -0.4}
        return Part("Relay", arguments, lambda t, x, m, u: 1.1 * m - 0.4, mode=mode)

    def plant(self, sampled):
        """A stable plant of relative degree 2, whose states simblocks holds in odd units."""
        n, I = self.width, np.eye(self.width)
        K = np.diag(self.vector(2, 20)) + self.random.uniform(-0.5, 0.5, (n, n))
        A = np.block([[0 * I, I], [-K, -np.diag(self.vector(1, 5))]])
        B, C, x = np.vstack([0 * I, K]), np.hstack([I, 0 * I]), self.random.normal(size=2 * n)
        clock, ticks = self.clock() if sampled else ({}, frozenset())
        if sampled:
            A, B = (E := expm(A * clock["dt"])), np.linalg.solve(A, (E - np.eye(2 * n)) @ B)
        unit = self.random.choice([1e-6, 1, 1e6], 2 * n)
        arguments = {"A": unit[:, None] * A / unit, "B": unit[:, None] * B, "C": C / unit}
        equation = {"update" if sampled else "rate": lambda t, x, m, u: A @ x + B @ u}
        arguments |= {"x0": unit * x, **clock}
        part = Part("StateSpace", arguments, lambda t, x, m, u: C @ x, x, **equation)
        part.ticks, part.direct = ticks, False
        return part

    def static(self):
        low, high, step = self.vector(-1, -0.1), self.vector(0.1, 1), self.vector(0.2, 0.7)
        K = self.random.uniform(-1, 1, (self.width, self.width))
        points, values = np.array([-1, -0.3, 0.2, 1.1]), self.random.uniform(-1, 1, 4)

        def zone(t, x, m, u):
            return 1.0 * (u > high) - (u < low)

        def limit(m, u):
            return np.where(m > 0, high, np.where(m < 0, low, u))

        return self.pick([
            Part("Gain", {"k": K}, lambda t, x, m, u: K @ u),
            Part("Saturation", {"lower": low, "upper": high},
                 lambda t, x, m, u: limit(m, u), mode=zone),
            Part("DeadZone", {"lower": low, "upper": high},
                 lambda t, x, m, u: u - limit(m, u), mode=zone),
            Part("Abs", {}, lambda t, x, m, u: m * u,
                 mode=lambda t, x, m, u: np.where(u < -1e-13, -1, 1)),
            Part("Quantizer", {"interval": step}, lambda t, x, m, u: step * m,
                 mode=lambda t, x, m, u: np.round(u / step)),
            Part("Compare", {"relation": ">", "value": low}, lambda t, x, m, u: m,
                 mode=lambda t, x, m, u: 1.0 * (u > low)),
            Part("Lookup1D", {"points": points, "values": values, "extrapolate": False},
                 lambda t, x, m, u: np.interp(u, points, values),
                 mode=lambda t, x, m, u: points.searchsorted(u)),
            Part("Expression", {"formula": "tanh(u) * cos(t)", "variables": ["u"]},
                 lambda t, x, m, u: np.tanh(u) * np.cos(t)),
            Part("Function", {"fn": lambda u: np.sinc(u / 2)}, lambda t, x, m, u: np.sinc(u / 2)),
            self.relay(high / 2, low / 2),
        ])  # fmt: skip

    def junction(self):
        """A part with two inputs."""
        level = self.vector(-0.5, 0.5)
        switch = {"formula": "where(b > c, a, -b)", "variables": ["a", "b"]}
        return self.pick([
            Part("Sum", {"signs": "+-"}, lambda t, x, m, a, b: a - b),
            Part("Sum", {"signs": "++"}, lambda t, x, m, a, b: a + b),
            Part("Product", {}, lambda t, x, m, a, b: a * b),
            Part("Max", {}, lambda t, x, m, a, b: np.where(m, a, b),
                 mode=lambda t, x, m, a, b: a > b + 1e-12),
            Part("Expression", switch | {"parameters": {"c": level}},
                 lambda t, x, m, a, b: np.where(m, a, -b), mode=lambda t, x, m, a, b: b > level),
        ])  # fmt: skip

    def continuous(self):
        zero, low, high = self.zero, self.vector(-0.5, -0.1), self.vector(0.1, 0.5)
        (a, b, kp, ki), lag = self.random.uniform(0.5, 3, 4), Fraction(self.pick([2, 3, 7]), 10)

        def excess(x, u):
            return kp * u + x - np.clip(kp * u + x, low, high)

        pi = {"kp": kp, "ki": ki, "lower": low, "upper": high, "anti_windup": "back-calculation"}
        return self.pick([
            Part("TransferFunction", {"num": [1, b], "den": [1, a]},
                 lambda t, x, m, u: u + (b - a) * x, zero, lambda t, x, m, u: u - a * x),
            Part("Integrator", {"x0": zero, "lower": low, "upper": high},
                 lambda t, x, m, u: x, zero, lambda t, x, m, u: np.where(m, 0, u),
                 mode=lambda t, x, m, u: (x >= high) & (u > 0) | (x <= low) & (u < 0)),
            Part("PID", pi, lambda t, x, m, u: kp * u + x - excess(x, u), zero,
                 lambda t, x, m, u: ki * u - excess(x, u),
                 mode=lambda t, x, m, u: np.sign(excess(x, u))),
            Part("ODE", {"f": lambda t, x, u: u - a * x**3, "x0": low},
                 lambda t, x, m, u: x, low, lambda t, x, m, u: u - a * x**3),
            Part("Delay", {"time": float(lag), "before": zero}, lag=lag),
        ])  # fmt: skip

    def sampled(self):
        (clock, ticks), zero = self.clock(), self.zero
        dt, x0, rate = clock["dt"], self.vector(-0.3, 0.3), self.vector(0.5, 3)
        b, a = self.random.uniform(-1, 1, 3), np.poly(self.random.uniform(-0.8, 0.8, 2))
        A, B, C, D = tf2ss(b, a)

        def slewed(t, x, m, u):
            return np.clip(u, x - rate * dt, x + rate * dt)

        def summed(share):
            return lambda t, x, m, u: np.clip(x + share * dt * u, -0.4, 0.5)

        def clamped(t, x, m, u):
            return x + dt * 2 * u * ~((u + x > 0.8) & (u > 0) | (u + x < -0.6) & (u < 0))

        part = self.pick([
            Part("ZeroOrderHold", {}, lambda t, x, m, u: u),
            Part("UnitDelay", {"x0": x0}, lambda t, x, m, u: x, x0, update=lambda t, x, m, u: u),
            Part("SampleDelay", {"samples": 3, "x0": x0}, lambda t, x, m, u: x[0], [x0] * 3,
                 update=lambda t, x, m, u: [*x[1:], u]),
            Part("IIR", {"b": b, "a": a}, lambda t, x, m, u: C[0] @ x + D[0] * u,
                 np.zeros((2, self.width)), update=lambda t, x, m, u: A @ x + B * u),
            Part("RateLimiter", {"rising": rate}, slewed, zero, update=slewed),
            Part("DiscreteIntegrator", {"method": "trapezoidal", "lower": -0.4, "upper": 0.5},
                 summed(0.5), zero, update=summed(1)),
            Part("PID", {"kp": 1, "ki": 2, "lower": -0.6, "upper": 0.8},
                 lambda t, x, m, u: np.clip(u + x, -0.6, 0.8), zero, update=clamped),
        ])  # fmt: skip
        part.arguments, part.ticks = part.arguments | clock, ticks
        return part
