#include "model/wallet.hpp"

#include "base/hashing.hpp"

namespace couponx {

std::uint64_t hash_wallet(WalletView wallet, std::uint64_t seed) {
  std::uint64_t hash = seed;
  for (const Group& group : wallet) {
    for (const double term : {group.terms.value, group.terms.min_spend, group.terms.percent}) {
      hash = hash_combine(hash, bits_of(term));
    }
    hash = hash_combine(hash_combine(hash, group.days_left), group.count);
    if (group.terms.scope != kEveryCategory || group.uses != 1) {
      hash = hash_combine(hash_combine(hash, group.terms.scope), bits_of(group.uses));
    }
  }
  return mix(hash);
}

double count_subwallets(WalletView wallet) {
  double subwallets = 1;
  for (const Group& group : wallet) subwallets *= static_cast<double>(group.count + 1);
  return subwallets;
}

double count_value_states(WalletView wallet) {
  double states = 1;
  for (const Group& group : wallet) states *= static_cast<double>(group.copies() + 1);
  return states;
}

}  // namespace couponx
