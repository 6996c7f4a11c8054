#include "values/approximate/fare_curve.hpp"

#include <cmath>

namespace couponx {
namespace {

// Narrow fare distributions bend sharply, so they get more cells an octave.
int cell_shift(double log_sd) {
  constexpr int kMantissaBits = 52;
  constexpr double kFewestCells = 16;
  constexpr double kMostCells = 1 << 20;
  const double cells = kFewestCells / std::clamp(log_sd, kFewestCells / kMostCells, 1.0);
  return kMantissaBits - std::ilogb(cells);
}

}  // namespace

FareCurve::FareCurve(const Fares& fares, double largest) : shift_(cell_shift(fares.log_sd)) {
  constexpr double kTailDeviations = 4;
  const double spread = std::exp(kTailDeviations * fares.log_sd);
  const double top = std::min(largest, fares.median() * spread * spread);
  first_cell_ = cell_of(std::min(top, fares.median() / spread)) - 1;
  last_cell_ = cell_of(top) + 1;

  double left = 0;
  double left_mean = 0;
  for (Index cell = first_cell_; cell <= last_cell_; ++cell) {
    const auto right = std::bit_cast<double>((cell + 1) << shift_);
    const double right_mean = fares.capped_mean(right);
    const double slope = (right_mean - left_mean) / (right - left);
    lines_.push_back({left_mean - slope * left, slope});
    left = right;
    left_mean = right_mean;
  }
}

}  // namespace couponx
