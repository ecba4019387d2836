"""Block-diagram simulation for control engineers.

Build a `Diagram` from blocks, run it with `simulate`, and judge it with `checks`.
"""

from . import checks
from ._analysis import OperatingPoint, linearize, trim
from ._blocks.arithmetic import (
    Abs,
    Compare,
    Divide,
    Gain,
    Logic,
    Max,
    Min,
    Norm,
    Product,
    Sign,
    Sum,
)
from ._blocks.base import Block, When
from ._blocks.continuous import Delay, Integrator
from ._blocks.events import Crossing, Stop
from ._blocks.expression import Expression
from ._blocks.nonlinear import (
    Backlash,
    DeadZone,
    DynamicSaturation,
    Friction,
    Quantizer,
    RateLimiter,
    Relay,
    Saturation,
)
from ._blocks.pid import PID
from ._blocks.routing import Input, Mux, Select, Switch
from ._blocks.sampled import DiscreteIntegrator, SampleDelay, UnitDelay, ZeroOrderHold
from ._blocks.sources import (
    Chirp,
    Clock,
    Constant,
    Noise,
    Pulse,
    Ramp,
    Recorded,
    Sawtooth,
    Sine,
    Square,
    Step,
)
from ._blocks.systems import FIR, IIR, Derivative, StateSpace, TransferFunction, ZeroPoleGain
from ._blocks.tables import Lookup1D, Lookup2D
from ._blocks.user import ODE, DifferenceEquation, Function
from ._diagram import Diagram, Subsystem
from ._errors import ModelError, SimulationError
from ._logs import load
from ._readers import read_plant, read_signal
from ._run import Run
from ._scenarios import Scenario, load_scenario, save_scenario
from ._simulation import simulate
from ._simulator import Simulator
from ._sweeps import Sweep, load_sweep, sweep

__all__ = [
    "FIR",
    "IIR",
    "ODE",
    "PID",
    "Abs",
    "Backlash",
    "Block",
    "Chirp",
    "Clock",
    "Compare",
    "Constant",
    "Crossing",
    "DeadZone",
    "Delay",
    "Derivative",
    "Diagram",
    "DifferenceEquation",
    "DiscreteIntegrator",
    "Divide",
    "DynamicSaturation",
    "Expression",
    "Friction",
    "Function",
    "Gain",
    "Input",
    "Integrator",
    "Logic",
    "Lookup1D",
    "Lookup2D",
    "Max",
    "Min",
    "ModelError",
    "Mux",
    "Noise",
    "Norm",
    "OperatingPoint",
    "Product",
    "Pulse",
    "Quantizer",
    "Ramp",
    "RateLimiter",
    "Recorded",
    "Relay",
    "Run",
    "SampleDelay",
    "Saturation",
    "Sawtooth",
    "Scenario",
    "Select",
    "Sign",
    "SimulationError",
    "Simulator",
    "Sine",
    "Square",
    "StateSpace",
    "Step",
    "Stop",
    "Subsystem",
    "Sum",
    "Sweep",
    "Switch",
    "TransferFunction",
    "UnitDelay",
    "When",
    "ZeroOrderHold",
    "ZeroPoleGain",
    "checks",
    "linearize",
    "load",
    "load_scenario",
    "load_sweep",
    "read_plant",
    "read_signal",
    "save_scenario",
    "simulate",
    "sweep",
    "trim",
]
