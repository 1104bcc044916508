"""The coefficients of Dormand and Prince's (1980) fifth-order method, which both solvers use."""

import numpy as np
from scipy.integrate import RK45

STAGES = 7
NODES = np.append(RK45.C, 1.0)
WEIGHTS = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])  # (stage, earlier stage)
ERROR_WEIGHTS = np.array(RK45.E)
DENSE_WEIGHTS = np.array(RK45.P)  # (stage, power of the fraction of the step, from the first)
