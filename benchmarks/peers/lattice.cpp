// Poisson counts of a Gaussian field on a lattice, which is an AR(1) over years if there are several.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  using namespace density;
  DATA_VECTOR(y);
  DATA_IVECTOR(node);
  DATA_IVECTOR(year);
  DATA_SPARSE_MATRIX(I);
  DATA_SPARSE_MATRIX(L);
  DATA_SPARSE_MATRIX(LL);
  PARAMETER_VECTOR(b);
  PARAMETER(log_kappa);
  PARAMETER(log_tau);
  PARAMETER(rho);
  PARAMETER_ARRAY(x);  // nodes by years

  Type kappa2 = exp(2 * log_kappa), tau2 = exp(2 * log_tau), cost;
  if (b.size() == 1) {
    Eigen::SparseMatrix<Type> Q = tau2 * (kappa2 * I + L);
    cost = GMRF(Q)(x.vec());
  } else {
    Eigen::SparseMatrix<Type> Q = tau2 * (kappa2 * kappa2 * I + Type(2) * kappa2 * L + LL);
    cost = SEPARABLE(AR1(tanh(rho)), GMRF(Q))(x);
  }
  for (int i = 0; i < y.size(); i++) {
    cost -= dpois(y(i), exp(b(year(i)) + x(node(i), year(i))), true);
  }
  return cost;
}
