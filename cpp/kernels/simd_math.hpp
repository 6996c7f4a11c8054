// exp, log and transposition for SIMD batches. xsimd's exp and log divide and test for special
// values; the kernels know their ranges, and these run about twice as fast.
#pragma once

#include <array>
#include <cstdint>
#include <numbers>
#include <type_traits>
#include <xsimd/xsimd.hpp>

namespace couponx::kernels {

template <class Arch>
using Batch = xsimd::batch<double, Arch>;

template <class Arch>
using Bits = xsimd::batch<std::uint64_t, Arch>;

// Coefficients from the constant term up. Even and odd terms form two independent chains.
template <class V, std::size_t N>
XSIMD_INLINE V polynomial(const V& x, const std::array<double, N>& coefficients) {
  const V square = x * x;
  V top(coefficients[N - 1]);
  V next(coefficients[N - 2]);
#pragma GCC unroll 8
  for (std::size_t i = N - 1; i >= 2; i -= 2) {
    top = top * square + coefficients[i - 2];
    if (i >= 3) next = next * square + coefficients[i - 3];
  }
  return N % 2 == 1 ? next * x + top : top * x + next;
}

inline constexpr double kLog2High = 0x1.62e42feep-1;
inline constexpr double kLog2Low = 0x1.a39ef35793c76p-33;
inline constexpr int kMantissaBits = 52;

// For |x| <= 708, to a relative 4e-16.
template <class Arch>
XSIMD_INLINE Batch<Arch> bounded_exp(const Batch<Arch>& x) {
  // Chebyshev fit of exp on ±log(2)/2.
  static constexpr std::array kExp{1.0,
                                   1.0000000000000067,
                                   0.5000000000000006,
                                   0.16666666666554314,
                                   0.041666666666573066,
                                   0.008333333385699212,
                                   0.001388888893251478,
                                   0.00019841170230570286,
                                   2.480150431378554e-05,
                                   2.764019739169484e-06,
                                   2.7626371065696354e-07};
  // Adding this rounds to a whole number and leaves it in the low bits.
  constexpr double kRounder = 0x1.8p52;
  const Batch<Arch> shifted = x * std::numbers::log2e + kRounder;
  const Batch<Arch> twos = shifted - kRounder;
  const Batch<Arch> near_one = polynomial((x - twos * kLog2High) - twos * kLog2Low, kExp);
  return xsimd::bitwise_cast<double>(
      xsimd::bitwise_cast<std::uint64_t>(near_one) +
      (xsimd::bitwise_cast<std::uint64_t>(shifted) << kMantissaBits));
}

// exp(x), held between e^-700 and e^600 so that sums of many results stay finite and normal.
template <class Arch>
XSIMD_INLINE Batch<Arch> saturated_exp(const Batch<Arch>& x) {
  return bounded_exp(xsimd::min(xsimd::max(x, Batch<Arch>(-700)), Batch<Arch>(600)));
}

// For positive normal x, to an absolute 4e-16 plus rounding.
template <class Arch>
XSIMD_INLINE Batch<Arch> positive_log(const Batch<Arch>& x) {
  // Chebyshev fit of (2 atanh(s) / s − 2) / s² in s².
  static constexpr std::array kAtanh{0.6666666666666206,  0.4000000001126354,  0.2857142412022083,
                                     0.22222864249374918, 0.18140107756610346, 0.1662311658428347};
  constexpr std::uint64_t kOne = 0x3ff0000000000000;
  constexpr std::uint64_t kHalfSqrt2 = 0x3fe6a09e667f3bcd;
  constexpr std::uint64_t kTwoTo52 = 0x4330000000000000;
  const Bits<Arch> bits = xsimd::bitwise_cast<std::uint64_t>(x);
  const Bits<Arch> exponent = (bits + (kOne - kHalfSqrt2)) >> kMantissaBits;
  const auto near_one = xsimd::bitwise_cast<double>(bits + kOne - (exponent << kMantissaBits));
  const auto twos = xsimd::bitwise_cast<double>(exponent | kTwoTo52) - (0x1p52 + 1023);
  const Batch<Arch> s = (near_one - 1.0) / (near_one + 1.0);
  const Batch<Arch> square = s * s;
  return twos * std::numbers::ln2 + s * (square * polynomial(square, kAtanh) + 2.0);
}

// 1 / x for positive normal x. AVX-512 refines an estimate in a quarter of the time it divides.
template <class Arch>
XSIMD_INLINE Batch<Arch> inverse_of(const Batch<Arch>& x) {
  if constexpr (std::is_base_of_v<xsimd::avx512f, Arch>) {
    const Batch<Arch> rough = xsimd::reciprocal(x);
    const Batch<Arch> error = 1.0 - rough * x;
    const Batch<Arch> better = rough * error + rough;
    return better * (error * error) + better;
  } else {
    return 1.0 / x;
  }
}

// For each set of four lanes, the halves of doubles that move them to the front, or back again.
template <bool Pack>
alignas(32) inline constexpr auto kLaneMoves = [] {
  std::array<std::array<std::uint32_t, 8>, 16> moves{};
  for (std::uint32_t lanes = 0; lanes < moves.size(); ++lanes) {
    for (std::uint32_t lane = 0, packed = 0; lane < 4; ++lane) {
      if ((lanes >> lane & 1U) == 0) continue;
      for (const std::uint32_t half : {0U, 1U}) {
        moves[lanes][2 * (Pack ? packed : lane) + half] = 2 * (Pack ? lane : packed) + half;
      }
      ++packed;
    }
  }
  return moves;
}();

// Moves the lanes that have a bit to the front, or back from there. The others are unspecified.
// xsimd's compress and expand take one instruction on AVX-512, but go lane by lane on AVX2.
template <bool Pack, class Arch>
XSIMD_INLINE Batch<Arch> move_lanes(const Batch<Arch>& x, std::uint32_t lanes) {
  if constexpr (std::is_base_of_v<xsimd::avx512f, Arch>) {
    const auto mask = Batch<Arch>::batch_bool_type::from_mask(lanes);
    return Pack ? xsimd::compress(x, mask) : xsimd::expand(x, mask);
  } else {
    const auto moves =
        xsimd::batch<std::uint32_t, Arch>::load_aligned(kLaneMoves<Pack>[lanes].data());
    return xsimd::bitwise_cast<double>(xsimd::swizzle(xsimd::bitwise_cast<float>(x), moves));
  }
}

// The shuffle that exchanges the off-diagonal blocks, `Width` wide, of two rows.
template <std::size_t Width, bool Upper>
struct Butterfly {
  static constexpr std::uint64_t get(std::size_t lane, std::size_t lanes) {
    return ((lane & Width) != 0 ? lanes + lane - Width : lane) + (Upper ? Width : 0);
  }
};

// xsimd's transpose of doubles goes through memory on AVX-512.
template <class Arch, std::size_t Width = 1>
XSIMD_INLINE void transpose(std::array<Batch<Arch>, Batch<Arch>::size>& rows) {
  if constexpr (Width < Batch<Arch>::size) {
    constexpr auto kLower =
        xsimd::make_batch_constant<std::uint64_t, Butterfly<Width, false>, Arch>();
    constexpr auto kUpper =
        xsimd::make_batch_constant<std::uint64_t, Butterfly<Width, true>, Arch>();
#pragma GCC unroll 8
    for (std::size_t row = 0; row < rows.size(); ++row) {
      if ((row & Width) != 0) continue;
      const Batch<Arch> first = rows[row];
      rows[row] = xsimd::shuffle(first, rows[row + Width], kLower);
      rows[row + Width] = xsimd::shuffle(first, rows[row + Width], kUpper);
    }
    transpose<Arch, 2 * Width>(rows);
  }
}

}  // namespace couponx::kernels
