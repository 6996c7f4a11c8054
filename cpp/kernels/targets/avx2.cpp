#include "kernels/instantiate.hpp"

namespace couponx::kernels {

extern constinit const Kernels kAvx2 = kernels_for<xsimd::fma3<xsimd::avx2>>("avx2");

}  // namespace couponx::kernels
