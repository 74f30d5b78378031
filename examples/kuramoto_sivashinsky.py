import numpy as np

import triadbench as tb

POINTS, LENGTH, DT = 128, 32 * np.pi, 0.5
k = 2 * np.pi / LENGTH * np.arange(POINTS // 2 + 1)
growth = DT * (k**2 - k**4)
whole, half = np.exp(growth), np.exp(growth / 2)
z = growth[:, None] + np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)  # a circle avoids 0/0
p1, p2, p3 = (np.exp(z) - 1) / z, (np.exp(z) - 1 - z) / z**2, (np.exp(z) - 1 - z - z**2 / 2) / z**3
weights = (np.exp(z / 2) - 1) / z, p1 - 3 * p2 + 4 * p3, 2 * p2 - 4 * p3, 4 * p3 - p2
q, f1, f2, f3 = (DT * weight.mean(axis=1).real for weight in weights)


def advection(v):
    return -0.5j * k * np.fft.rfft(np.fft.irfft(v) ** 2)


def kuramoto_sivashinsky(states, t, dt):
    """u_t = −u u_x − u_xx − u_xxxx, by the exponential RK4 of Kassam and Trefethen (2005)."""
    v = np.fft.rfft(states)
    first = advection(v)
    second = advection(a := half * v + q * first)
    third = advection(half * v + q * second)
    fourth = advection(half * a + q * (2 * third - first))
    return np.fft.irfft(whole * v + f1 * first + f2 * (second + third) + f3 * fourth)


model = tb.BlackBox(kuramoto_sivashinsky, variables=POINTS, dt=DT)
x = LENGTH * np.arange(POINTS) / POINTS
start = np.cos(x / 16) * (1 + np.sin(x / 16))
