// Random numbers for SIMD batches: SplitMix64, one stream a lane.
#pragma once

#include <cstdint>
#include <numbers>

#include "base/hashing.hpp"
#include "kernels/simd_math.hpp"

namespace couponx::kernels {

template <class Arch>
class RandomLanes {
 public:
  using V = Batch<Arch>;

  explicit RandomLanes(const Bits<Arch>& streams) : state_(streams) {}

  // Takes the next `draws` for a generator of their own. What follows them is then the same
  // however many are used, which depends on the other lanes and so on the instruction set.
  RandomLanes split(std::uint64_t draws) {
    const RandomLanes taken = *this;
    state_ += Bits<Arch>(draws * kGoldenRatio);
    return taken;
  }

  [[nodiscard]] const Bits<Arch>& streams() const { return state_; }

  // In [0, 1).
  XSIMD_INLINE V uniform() {
    constexpr std::uint64_t kOne = 0x3ff0000000000000;
    state_ += Bits<Arch>(kGoldenRatio);
    return xsimd::bitwise_cast<double>((mix_lanes(state_) >> (64 - kMantissaBits)) | kOne) - 1.0;
  }

  XSIMD_INLINE V exponential() { return xsimd::max(-positive_log(1.0 - uniform()), V(0.0)); }

  // Box-Muller.
  XSIMD_INLINE V normal() {
    const V radius = xsimd::sqrt(2.0 * exponential());
    return radius * half_turn_sine((uniform() - 0.5) * std::numbers::pi);
  }

 private:
  // Taylor's series, to 5e-14 for |x| <= π/2.
  static XSIMD_INLINE V half_turn_sine(const V& x) {
    static constexpr auto kSeries = [] {
      std::array<double, 9> terms{1};
      for (int i = 1; i < 9; ++i) terms[i] = -terms[i - 1] / (2 * i * (2 * i + 1));
      return terms;
    }();
    return x * polynomial(x * x, kSeries);
  }

  Bits<Arch> state_;
};

}  // namespace couponx::kernels
