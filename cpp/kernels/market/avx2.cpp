#include "kernels/market/instantiate.hpp"

namespace couponx::market {

extern constinit const Kernels kAvx2 = kernels_for<xsimd::fma3<xsimd::avx2>>();

}  // namespace couponx::market
