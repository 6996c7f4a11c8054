// A short, fixed row of numbers in SIMD registers: one for each level, or for each node.
#pragma once

#include <array>
#include <xsimd/xsimd.hpp>

#include "kernels/market/tables.hpp"
#include "kernels/simd_math.hpp"

namespace couponx::market {

template <class Arch, Index Size>
struct Row {
  using Batch = kernels::Batch<Arch>;
  static constexpr Index kLanes = Batch::size;
  static constexpr Index kParts = Size / kLanes;
  static_assert(Size % kLanes == 0);

  std::array<Batch, kParts> parts;

  Row() = default;
  XSIMD_INLINE Row(double all) { parts.fill(Batch(all)); }

  template <class Part>
  XSIMD_INLINE static Row made(const Part& part) {
    Row row;
#pragma GCC unroll 8
    for (Index i = 0; i < kParts; ++i) row.parts[i] = part(i);
    return row;
  }

  XSIMD_INLINE static Row load(const double* from) {
    return made([&](Index i) { return Batch::load_unaligned(from + i * kLanes); });
  }

  XSIMD_INLINE static Row load(const std::array<float, Size>& from) {
    std::array<double, Size> wide;
    for (Index i = 0; i < Size; ++i) wide[i] = from[i];
    return load(wide.data());
  }

  XSIMD_INLINE void store(double* to) const {
#pragma GCC unroll 8
    for (Index i = 0; i < kParts; ++i) parts[i].store_unaligned(to + i * kLanes);
  }

  [[nodiscard]] XSIMD_INLINE std::array<double, Size> numbers() const {
    std::array<double, Size> all;
    store(all.data());
    return all;
  }

  // The sum in each lane.
  [[nodiscard]] XSIMD_INLINE Batch lanes() const {
    Batch total = parts[0];
    for (Index i = 1; i < kParts; ++i) total += parts[i];
    return total;
  }

  [[nodiscard]] XSIMD_INLINE double sum() const { return xsimd::reduce_add(lanes()); }

  XSIMD_INLINE friend Row operator+(const Row& a, const Row& b) {
    return made([&](Index i) { return a.parts[i] + b.parts[i]; });
  }
  XSIMD_INLINE friend Row operator-(const Row& a, const Row& b) {
    return made([&](Index i) { return a.parts[i] - b.parts[i]; });
  }
  XSIMD_INLINE friend Row operator*(const Row& a, const Row& b) {
    return made([&](Index i) { return a.parts[i] * b.parts[i]; });
  }
  XSIMD_INLINE friend Row operator/(const Row& a, const Row& b) {
    return made([&](Index i) { return a.parts[i] / b.parts[i]; });
  }
  XSIMD_INLINE Row& operator+=(const Row& other) { return *this = *this + other; }

  XSIMD_INLINE friend Row larger(const Row& a, const Row& b) {
    return made([&](Index i) { return xsimd::max(a.parts[i], b.parts[i]); });
  }

  // exp, with its argument held within ±reach.
  XSIMD_INLINE friend Row held_exp(const Row& x, double reach) {
    return made([&](Index i) {
      return kernels::bounded_exp(xsimd::min(xsimd::max(x.parts[i], Batch(-reach)), Batch(reach)));
    });
  }
};

}  // namespace couponx::market
