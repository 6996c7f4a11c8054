// Builds the market's kernels for one instruction set.
#pragma once

#include "kernels/market/dispatch.hpp"
#include "kernels/market/forward_kernel.hpp"
#include "kernels/market/wallet_kernel.hpp"

namespace couponx::market {

template <class Arch>
constexpr Kernels kernels_for() noexcept {
  using Wallets = WalletKernel<Arch>;
  return {&Wallets::lifts, &Wallets::choices, &Wallets::reactions, &ForwardKernel<Arch>::run};
}

}  // namespace couponx::market
