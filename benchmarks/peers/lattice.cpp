// Poisson counts of a Gaussian field on a lattice, which is an AR(1) over years if there are several.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_IVECTOR(node);
  DATA_IVECTOR(year);
  DATA_SPARSE_MATRIX(L);
  DATA_VECTOR(eigenvalues);
  PARAMETER_VECTOR(b);
  PARAMETER(log_kappa);
  PARAMETER(log_tau);
  PARAMETER(rho);
  PARAMETER_ARRAY(x);  // nodes by years

  // The determinant is from eigenvalues, which spares TMB our factorisation. Taping one passes 24 GB.
  int years = b.size(), nodes = eigenvalues.size(), order = years == 1 ? 1 : 2;
  Type kappa2 = exp(2 * log_kappa), tau2 = exp(2 * log_tau), phi = tanh(rho);
  Type log_det = nodes * log(tau2) + Type(order) * log(kappa2 + eigenvalues).sum();
  Type cost = Type(0.5 * years) * (nodes * log(Type(2 * M_PI)) - log_det);
  cost += Type(0.5 * (years - 1) * nodes) * log(1 - phi * phi);
  for (int t = 0; t < years; t++) {
    vector<Type> shock = x.col(t).vec();
    if (t) shock = (shock - phi * x.col(t - 1).vec()) / sqrt(1 - phi * phi);
    vector<Type> pushed = kappa2 * shock + L * shock;
    cost += Type(0.5) * tau2 * (order == 1 ? (shock * pushed).sum() : (pushed * pushed).sum());
  }
  for (int i = 0; i < y.size(); i++) {
    cost -= dpois(y(i), exp(b(year(i)) + x(node(i), year(i))), true);
  }
  return cost;
}
