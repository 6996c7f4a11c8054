// The one bit mixer behind wallet hashes and random streams.
#pragma once

#include <bit>
#include <cstdint>

namespace couponx {

inline constexpr std::uint64_t kGoldenRatio = 0x9e3779b97f4a7c15ULL;

// The SplitMix64 finaliser: a bijection in which every input bit reaches every output bit.
template <class Bits>
constexpr Bits mix_lanes(Bits bits) {
  bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9ULL;
  bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebULL;
  return bits ^ (bits >> 31U);
}

constexpr std::uint64_t mix(std::uint64_t bits) { return mix_lanes(bits); }

constexpr std::uint64_t hash_combine(std::uint64_t hash, std::uint64_t bits) {
  return mix(hash + kGoldenRatio) ^ bits;
}

// Adding zero turns -0.0 into 0.0, so that equal numbers have equal bits.
constexpr std::uint64_t bits_of(double number) {
  return std::bit_cast<std::uint64_t>(number + 0.0);
}

}  // namespace couponx
