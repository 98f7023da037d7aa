# The method as published, with the values of the authors' program where the text has none.
/**:
  ros__parameters:
    estimator: paper
    keyframes: 4
    rho_ker: 0.316
