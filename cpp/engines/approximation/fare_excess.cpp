#include "engines/approximation/fare_excess.hpp"

#include <cmath>

namespace couponx {

FareExcess::FareExcess(const Fares& fares, double largest) {
  constexpr double kTailDeviations = 4;
  const double spread = std::exp(kTailDeviations * fares.log_sd);
  const double top = std::min(largest, fares.median() * spread * spread);
  first_cell_ = cell_of(std::min(top, fares.median() / spread)) - 1;
  last_cell_ = cell_of(top) + 1;

  double left = 0;
  double left_mean = 0;
  for (std::int64_t cell = first_cell_; cell <= last_cell_; ++cell) {
    const auto right = std::bit_cast<double>((cell + 1) << kCellShift);
    const double right_mean = fares.capped_mean(right);
    const double slope = (right_mean - left_mean) / (right - left);
    lines_.push_back({slope * left - left_mean, slope});
    left = right;
    left_mean = right_mean;
  }
}

}  // namespace couponx
