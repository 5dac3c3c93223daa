"""
Scalar against vector splines under noise
=========================================

The scalar spline fits :ref:`the potential A¹ <scalar-spline>` and derives the current
from it; the vector spline fits the current itself. They differ only in their symbol.
This example works on plain arrays, with the paper's truth and symbols.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from mne_rkhs_spline import Symbol, ball, solvers, studies

case = next(case for case in studies.paper_cases() if case.name == "meg")
spaces = {
    "Scalar spline": ball.scalar_splines(case.sensors, Symbol.paper("scalar")),
    "Vector spline": ball.SplineSpace.of(case.sensors, Symbol.paper("meg")),
}

# %%
# As in the paper, λ is chosen with the truth. Each point is a mean of ten draws.
levels = [1, 2, 5, 10]
fig, ax = plt.subplots(layout="constrained")
for name, space in spaces.items():
    solver = solvers.Tikhonov.of(space.gram(), squared=True)
    rng, errors = np.random.default_rng(0), []
    for level in np.repeat(levels, 10):
        data = studies.add_noise(case.data, level, rng)
        alpha = solver.solve(data, solvers.LambdaPath.of(solver, data).lambdas[::10])
        errors.append(case.error(space.spline(alpha)).min())
    ax.plot(levels, np.reshape(errors, (-1, 10)).mean(axis=1), "o-", label=name)
ax.set(xlabel="Noise (%)", ylabel="Error of the current (NRMSE)", ylim=(0, None))
legend = fig.legend(loc="outside upper center", ncols=2, frameon=False)

# %%
# The self-tuned spline chooses its symbol and λ without the truth.
case = next(c for c in studies.paper_cases() if (c.name, c.noise_percent) == ("meg", 5))
fig = studies.plot_case(case, solvers.fit_self_tuned(case.sensors, case.data))
