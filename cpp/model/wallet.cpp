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
  }
  return mix(hash);
}

double count_subwallets(WalletView wallet) {
  double subwallets = 1;
  for (const Group& group : wallet) subwallets *= static_cast<double>(group.count + 1);
  return subwallets;
}

}  // namespace couponx
