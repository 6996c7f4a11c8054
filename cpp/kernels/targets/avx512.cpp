#include "kernels/instantiate.hpp"

namespace couponx::kernels {

extern constinit const Kernels kAvx512 = kernels_for<xsimd::avx512dq>("avx512");

}  // namespace couponx::kernels
