#include "kernels/market/instantiate.hpp"

namespace couponx::market {

extern constinit const Kernels kBaseline = kernels_for<xsimd::default_arch>();

}  // namespace couponx::market
