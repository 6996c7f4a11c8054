// Builds every kernel for one instruction set. Each file in targets/ is compiled with its own
// flags.
#pragma once

#include "kernels/dispatch.hpp"
#include "kernels/likelihood_kernel.hpp"
#include "kernels/value_kernel.hpp"
#include "kernels/walk_kernel.hpp"

namespace couponx::kernels {

template <class Arch>
unsigned block_likelihood(const BlockTask& task) {
  unsigned out_of_range = 0;
  for (int first = 0; first < task.block->records; first += Batch<Arch>::size) {
    out_of_range |= LikelihoodKernel<Batch<Arch>>(task, first).run() << first;
  }
  return out_of_range;
}

template <class Arch>
constexpr Kernels kernels_for(std::string_view name) noexcept {
  return {name, &ValueKernel<Arch>::run, &block_likelihood<Arch>, &WalkKernel<Arch>::run};
}

}  // namespace couponx::kernels
