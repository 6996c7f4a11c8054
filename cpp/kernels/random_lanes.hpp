// Random numbers for SIMD batches: SplitMix64, one stream a lane. A draw depends only on its place
// in the stream, so draws can be made in any order, or left out.
#pragma once

#include <cstdint>
#include <numbers>

#include "base/hashing.hpp"
#include "kernels/simd_math.hpp"

namespace couponx::kernels {

template <class Arch>
XSIMD_INLINE Bits<Arch> advanced(const Bits<Arch>& streams, std::uint64_t draws) {
  return streams + Bits<Arch>(draws * kGoldenRatio);
}

// In [0, 1).
template <class Arch>
XSIMD_INLINE Batch<Arch> uniform_at(const Bits<Arch>& streams) {
  constexpr std::uint64_t kOne = 0x3ff0000000000000;
  return xsimd::bitwise_cast<double>((mix_lanes(streams) >> (64 - kMantissaBits)) | kOne) - 1.0;
}

template <class Arch>
XSIMD_INLINE Batch<Arch> exponential_from(const Batch<Arch>& uniform) {
  return xsimd::max(-positive_log(1.0 - uniform), Batch<Arch>(0.0));
}

// Box-Muller. The sine is Taylor's series, to 5e-14 for angles up to π/2.
template <class Arch>
XSIMD_INLINE Batch<Arch> normal_from(const Batch<Arch>& exponential, const Batch<Arch>& uniform) {
  static constexpr auto kSine = [] {
    std::array<double, 9> terms{1};
    for (int i = 1; i < 9; ++i) terms[i] = -terms[i - 1] / (2 * i * (2 * i + 1));
    return terms;
  }();
  const Batch<Arch> angle = (uniform - 0.5) * std::numbers::pi;
  return xsimd::sqrt(2.0 * exponential) * (angle * polynomial(angle * angle, kSine));
}

}  // namespace couponx::kernels
