// A quick stand-in for Fares::capped_mean, good to a thousandth of the cap.
#pragma once

#include <algorithm>
#include <bit>
#include <vector>

#include "model/traveler.hpp"
#include "model/wallet.hpp"

namespace couponx {

// E min(fare, cap), interpolated between knots at the doubles whose low bits are zero. The knots
// are spaced geometrically, yet a shift finds the cell where a logarithm would be slow.
class FareCurve {
 public:
  struct Line {
    double intercept;
    double slope;  // P(fare >= cap), averaged over the cell

    [[nodiscard]] double at(double cap) const { return intercept + slope * cap; }
  };

  // Serves caps from 0 to `largest`.
  FareCurve(const Fares& fares, double largest);

  [[nodiscard]] const Line& near(double cap) const {
    return lines_[std::clamp(cell_of(cap), first_cell_, last_cell_) - first_cell_];
  }

 private:
  [[nodiscard]] Index cell_of(double cap) const { return std::bit_cast<Index>(cap) >> shift_; }

  int shift_;
  Index first_cell_;
  Index last_cell_;
  std::vector<Line> lines_;
};

}  // namespace couponx
