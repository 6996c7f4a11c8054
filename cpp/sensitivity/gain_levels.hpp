// The distribution of a traveler's gain, kept as weights on a few fixed levels.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "model/wallet.hpp"

namespace couponx::sensitivity {

inline constexpr Index kLevels = 16;

// Levels rise as squares from 0 to `top`, so that one huge coupon does not blur the small ones.
class GainLevels {
 public:
  explicit GainLevels(double top) : unit_(top / kTopUnits), per_unit_(kTopUnits / top) {}

  [[nodiscard]] double at(Index level) const { return unit_ * static_cast<double>(level * level); }

  // Splits the chance between the two nearest levels in the way that keeps the mean.
  void add(double gain, double chance, std::span<float> weights) const {
    const auto units = static_cast<float>(std::min(gain * per_unit_, kTopUnits));
    const int below = std::min<int>(static_cast<int>(std::sqrt(units)), kLevels - 2);
    const float above = static_cast<float>(chance) * (units - static_cast<float>(below * below)) /
                        static_cast<float>(2 * below + 1);
    weights[below] += static_cast<float>(chance) - above;
    weights[below + 1] += above;
  }

 private:
  static constexpr double kTopUnits = (kLevels - 1) * (kLevels - 1);

  double unit_;
  double per_unit_;
};

}  // namespace couponx::sensitivity
