#include "kernels/instantiate.hpp"

namespace couponx::kernels {

extern constinit const Kernels kBaseline = kernels_for<xsimd::default_arch>("baseline");

}  // namespace couponx::kernels
