// A quadrature over the fare, for functions of a wallet's discounts that have no closed form.
#pragma once

#include <vector>

#include "core/traveler.hpp"
#include "core/wallet.hpp"

namespace couponx {

struct FareNode {
  double fare;
  double weight;
};

// Gauss-Legendre in the log fare, on panels that end wherever a discount has a kink or a jump.
// `steepness` is the integrand's largest logit slope in the fare, and makes the panels narrower.
std::vector<FareNode> fare_nodes(WalletView wallet, const Fares& fares, double steepness);

}  // namespace couponx
