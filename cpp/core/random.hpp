// Random streams. A stream depends only on its keys, so results do not depend on threads.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>

#include "core/hashing.hpp"

namespace couponx {

// A falling density on [0, ∞), covered by layers of equal area. Layer 0 includes the tail.
struct Ziggurat {
  static constexpr std::uint64_t kLayers = 256;

  std::array<double, kLayers + 1> width;
  std::array<double, kLayers + 1> height;  // the density at `width`
};

extern const Ziggurat kNormalLayers;
extern const Ziggurat kExponentialLayers;

// SplitMix64, started at a hash of the keys.
class Random {
 public:
  Random(std::uint64_t seed, std::uint64_t traveler, std::uint64_t run = 0)
      : state_(mix(hash_combine(hash_combine(seed, traveler), run))) {}

  // In [0, 1).
  double uniform() { return fraction(bits()); }

  double normal() {
    const std::uint64_t drawn = bits();
    const std::uint64_t layer = drawn % Ziggurat::kLayers;
    const double x = (2 * fraction(drawn) - 1) * kNormalLayers.width[layer];
    return std::abs(x) < kNormalLayers.width[layer + 1] ? x : normal_at_edge(layer, x);
  }

  double exponential() {
    const std::uint64_t drawn = bits();
    const std::uint64_t layer = drawn % Ziggurat::kLayers;
    const double x = fraction(drawn) * kExponentialLayers.width[layer];
    return x < kExponentialLayers.width[layer + 1] ? x : exponential_at_edge(layer, x);
  }

 private:
  std::uint64_t bits() { return mix(state_ += kGoldenRatio); }
  // From the top 53 bits, which leaves the low ones to choose a layer.
  static double fraction(std::uint64_t drawn) {
    return static_cast<double>(static_cast<std::int64_t>(drawn >> 11U)) * 0x1p-53;
  }

  double height_in(const Ziggurat& layers, std::uint64_t layer);
  double normal_at_edge(std::uint64_t layer, double x);
  double exponential_at_edge(std::uint64_t layer, double x);

  std::uint64_t state_;
};

}  // namespace couponx
