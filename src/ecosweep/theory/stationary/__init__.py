"""The stationary law of a single variable, by quadrature."""
