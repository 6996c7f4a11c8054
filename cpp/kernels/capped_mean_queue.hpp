// E min(fare, cap), the only transcendental in the value recursion. Few lanes of a batch of states
// need it and one day waits for the next, so requests from many lattices are packed together here
// and evaluated in full batches.
#pragma once

#include <array>
#include <bit>
#include <type_traits>

#include "kernels/simd_math.hpp"
#include "kernels/value_step.hpp"

namespace couponx::kernels {

// cap · Q(z) + mean · Q(sd − z), with z = (log cap − log_mean) / sd and Q the upper normal tail.
// Both tails share `bell` = exp(−z² / 2), because mean · φ(z − sd) = cap · φ(z).
template <class V>
XSIMD_INLINE V capped_mean(const V& cap, const V& z, const V& bell, const V& sd, const V& mean) {
  // Least-squares rational fit of Q(x) · exp(x² / 2) on [0, 50], to a relative 5e-15.
  static constexpr std::array kAbove{0.5,
                                     0.7231972844045407,
                                     0.5155439153075755,
                                     0.23085043309277992,
                                     0.07032300084864226,
                                     0.014881128064529008,
                                     0.002141540310981825,
                                     0.00019320046724216814,
                                     8.515151515962951e-06};
  static constexpr std::array kBelow{1.0,
                                     2.2442791296123428,
                                     2.3217634982521216,
                                     1.4580220708819662,
                                     0.6149894406321879,
                                     0.181598965824258,
                                     0.03778573850356253,
                                     0.00538938980700905,
                                     0.0004842817539421371,
                                     2.1344319552287942e-05};
  const V first = xsimd::abs(z);
  const V second = xsimd::abs(sd - z);
  const V first_below = polynomial(first, kBelow);
  const V second_below = polynomial(second, kBelow);
  const V scale = cap * bell / (first_below * second_below);
  const V first_tail = scale * polynomial(first, kAbove) * second_below;
  const V second_tail = scale * polynomial(second, kAbove) * first_below;
  return xsimd::select(z > 0.0, first_tail, cap - first_tail) +
         xsimd::select(sd > z, second_tail, mean - second_tail);
}

template <class Arch>
class CappedMeanQueue {
  using V = Batch<Arch>;
  using Mask = typename V::batch_bool_type;
  static constexpr int kLanes = V::size;
  // Narrower batches have no quick way to move chosen lanes together, and queue whole.
  static constexpr bool kPacks =
      std::is_base_of_v<xsimd::avx2, Arch> || std::is_base_of_v<xsimd::avx512f, Arch>;

 public:
  // In the chosen lanes, target[lane] −= weight · E min(fare, cap[lane]), by the next flush.
  XSIMD_INLINE void subtract(double* target, double weight, const V& cap, const Mask& lanes,
                             const FareConstants& fares) {
    const auto chosen = static_cast<std::uint32_t>(lanes.mask());
    requests_[request_count_] = {target, weight, chosen, used_};
    request_count_ += chosen != 0 ? 1 : 0;
    V(fares.log_mean).store_unaligned(&log_mean_[used_]);
    V(fares.log_sd).store_unaligned(&sd_[used_]);
    V(fares.inverse_sd).store_unaligned(&inverse_sd_[used_]);
    V(fares.mean).store_unaligned(&mean_[used_]);
    if constexpr (kPacks) {
      move_lanes<true>(cap, chosen).store_unaligned(&caps_[used_]);
      used_ += std::popcount(chosen);
    } else {
      xsimd::select(lanes, cap, V(1)).store_unaligned(&caps_[used_]);
      used_ += chosen != 0 ? kLanes : 0;
    }
    if (request_count_ == kCapacity) flush();
  }

  [[gnu::noinline]] void flush() {
    // The last batch may be part full; its other lanes must still hold ordinary numbers.
    for (Column* column : {&caps_, &log_mean_, &sd_, &inverse_sd_, &mean_}) {
      V(1).store_unaligned(&(*column)[used_]);
    }
    // Three short loops overlap far better than one long chain would.
    const int used = used_;
    const auto at = [](const Column& column, int i) { return V::load_aligned(&column[i]); };
    Column& z = log_mean_;
    Column& bell = inverse_sd_;
    const V farthest(25);
    for (int i = 0; i < used; i += kLanes) {
      const V found = (positive_log(at(caps_, i)) - at(log_mean_, i)) * at(inverse_sd_, i);
      xsimd::clip(found, -farthest, farthest).store_aligned(&z[i]);
    }
    for (int i = 0; i < used; i += kLanes) {
      bounded_exp(at(z, i) * at(z, i) * -0.5).store_aligned(&bell[i]);
    }
    for (int i = 0; i < used; i += kLanes) {
      capped_mean(at(caps_, i), at(z, i), at(bell, i), at(sd_, i), at(mean_, i))
          .store_aligned(&caps_[i]);
    }
    for (int i = 0; i < request_count_; ++i) {
      const Request& request = requests_[i];
      const Mask lanes = Mask::from_mask(request.lanes);
      V means = V::load_unaligned(&caps_[request.offset]);
      if constexpr (kPacks) means = move_lanes<false>(means, request.lanes);
      means = xsimd::select(lanes, means, V(0));
      (V::load_unaligned(request.target) - means * request.weight).store_unaligned(request.target);
    }
    request_count_ = 0;
    used_ = 0;
  }

 private:
  static constexpr int kCapacity = 48;
  using Column = std::array<double, std::size_t{kCapacity + 1} * kLanes>;

  struct Request {
    double* target;
    double weight;
    std::uint32_t lanes;
    int offset;
  };

  alignas(V) Column caps_, log_mean_, sd_, inverse_sd_, mean_;
  std::array<Request, kCapacity> requests_;
  int request_count_ = 0;
  int used_ = 0;
};

}  // namespace couponx::kernels
