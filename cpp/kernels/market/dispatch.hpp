// The market's kernels, in the instruction set that kernels/dispatch.hpp has chosen.
#pragma once

#include "kernels/dispatch.hpp"
#include "kernels/market/tables.hpp"

namespace couponx::market {

struct Kernels {
  void (*lifts)(const Model&, const LiftTable&, Factors&);
  void (*choices)(const Model&, const ChoiceTable&, Factors&);
  void (*reactions)(const Model&, const ChoiceTable&, std::span<Reaction>);
  Posterior (*forward)(const Pass&);
};

extern const Kernels kBaseline;
extern const Kernels kAvx2;

// A row of nodes fills one AVX2 register, so there is no wider build.
inline const Kernels& active_kernels() {
#ifdef COUPONX_X86
  if (kernels::active().name != "baseline") return kAvx2;
#endif
  return kBaseline;
}

}  // namespace couponx::market
