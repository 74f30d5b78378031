import numpy as np

import triadbench as tb


def damped_transport(fine, resolved, training, size=1.0, damping=0.02):
    """HST+EST with memory, and a damping that takes out the energy which the noise puts in."""
    unresolved = training["modal_energy"].drop_sel(mode=list(resolved))
    return tb.Model(
        "HST+EST",
        fine.triad,
        noise=size * np.sqrt(float(unresolved.mean()) / 2),
        memory=4,
        resolved=resolved,
        viscosity=fine.viscosity + damping / fine.triad.curl**2,
        forcing=fine.forcing,
    )
