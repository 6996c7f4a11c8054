// A fast stand-in for the fare's partial moments, accurate to a thousandth of the amount.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

#include "core/traveler.hpp"

namespace couponx {

// E max(fare - amount, 0), interpolated linearly between knots at the doubles whose low bits are
// zero. They are spaced geometrically, yet a shift finds the cell where a logarithm would be slow.
class FareExcess {
 public:
  // Serves amounts from 0 to `largest`.
  FareExcess(const Fares& fares, double largest);

  [[nodiscard]] double operator()(double amount) const {
    const Line& line = line_at(amount);
    return line.intercept - line.slope * amount;
  }

  // P(fare >= amount), averaged over the cell.
  [[nodiscard]] double slope(double amount) const { return line_at(amount).slope; }

 private:
  struct Line {
    double intercept;
    double slope;
  };

  static constexpr int kCellShift = 49;  // keeps three mantissa bits: eight cells an octave

  static std::int64_t cell_of(double amount) {
    return std::bit_cast<std::int64_t>(amount) >> kCellShift;
  }

  [[nodiscard]] const Line& line_at(double amount) const {
    return lines_[std::clamp(cell_of(amount), first_cell_, last_cell_) - first_cell_];
  }

  std::int64_t first_cell_;
  std::int64_t last_cell_;
  std::vector<Line> lines_;
};

}  // namespace couponx
