"""`fit_gp`: a greedy search for the structure that gives the highest marginal likelihood.

- Log scales, the noise and the output warp are chosen on all the runs, and shared. An output warp's likelihood runs
  away where y has a floor or ties, so it must also lower the leave-one-out error in the user's units.
- The search sees a few hundred runs, and then adds those that it predicts worst.
- The length scales' prior has a Cauchy tail, so that idle inputs drop out.
- On a grid, an additive output is exactly 0 in most directions, and a kernel gains without limit by shrinking those. So
  the nugget has a floor there, and no warp is much narrower than the gaps between levels.
- A member that its left-out runs flatly contradict, as across a step, is refitted to all the runs. Its `index` and its
  MLE remain its subsample's.
"""
