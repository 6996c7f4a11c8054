// Moving numbers between records and lanes, for the two number types of the likelihood kernel.
#pragma once

#include <array>

#include "kernels/likelihood_block.hpp"
#include "kernels/simd_math.hpp"
#include "kernels/wide.hpp"

namespace couponx::kernels {

template <class V>
struct LaneTraits;

template <class Arch>
struct LaneTraits<Batch<Arch>> {
  using V = Batch<Arch>;
  using Mask = typename V::batch_bool_type;
  using Scalar = double;
  static constexpr int kCount = V::size;
  static constexpr int kWidestStrip = 6;
  // A probability below this may have lost terms to underflow.
  static constexpr double kSmallest = 1e-100;

  // out[i] = sources[lane][i] in each lane. Reads and writes up to kCount − 1 past `size`.
  static void gather(const double* const* sources, Index size, V* out) {
    for (Index i = 0; i < size; i += kCount) {
      std::array<V, kCount> tile;
#pragma GCC unroll 8
      for (int lane = 0; lane < kCount; ++lane) tile[lane] = V::load_unaligned(sources[lane] + i);
      transpose(tile);
#pragma GCC unroll 8
      for (int row = 0; row < kCount; ++row) out[i + row] = tile[row];
    }
  }
  static void store(const V& value, double* out) { value.store_unaligned(out); }
  static unsigned bits(const Mask& mask) { return static_cast<unsigned>(mask.mask()); }
  static Scalar& lane(V& value, int index) { return reinterpret_cast<Scalar*>(&value)[index]; }
};

template <>
struct LaneTraits<Wide> {
  using Mask = bool;
  using Scalar = Wide;
  static constexpr int kCount = 1;
  static constexpr int kWidestStrip = 1;
  static constexpr double kSmallest = 0;

  static void gather(const double* const* sources, Index size, Wide* out) {
    for (Index i = 0; i < size; ++i) out[i] = sources[0][i];
  }
  static void store(const Wide& value, double* out) { *out = static_cast<double>(value); }
  static unsigned bits(bool mask) { return mask ? 1 : 0; }
  static Scalar& lane(Wide& value, int /*index*/) { return value; }
};

// Hands out arrays from a task's scratch memory, which scratch_size() makes large enough.
template <class V>
class Arena {
 public:
  explicit Arena(Lanes* memory) : next_(reinterpret_cast<V*>(memory)) {}

  V* take(Index size) {
    V* taken = next_;
    next_ += size;
    return taken;
  }

  V* gather(const double* const* sources, Index size) {
    V* taken = take(size + LaneTraits<V>::kCount);
    LaneTraits<V>::gather(sources, size, taken);
    return taken;
  }

 private:
  V* next_;
};

}  // namespace couponx::kernels
