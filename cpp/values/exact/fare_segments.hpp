// Cuts a traveler's trips, by category and by fare, into the segments that the value kernel takes.
#pragma once

#include <span>
#include <vector>

#include "kernels/value_step.hpp"
#include "model/traveler.hpp"

namespace couponx {

class FareSegments {
 public:
  // Serves the kinds of coupon in this wallet. It keeps its memory when started again.
  void start(WalletView wallet, const Traveler& traveler);

  // Sets the segments of `step` to suit its kinds, which ascend by percent.
  void describe(kernels::ValueStep& step);

 private:
  struct Breakpoint {
    double fare;
    double at_least;     // P(fare >= this)
    double capped_mean;  // E min(fare, this)
  };
  // Where a kind becomes eligible and where it pays in full, as positions among the breakpoints.
  struct Span {
    int kind;
    int first;
    int full;
  };

  [[nodiscard]] int place_of(double fare) const;
  void add_segments(double share);

  Scopes scopes_;
  std::vector<TripClass> classes_;
  std::vector<Breakpoint> breakpoints_;
  std::vector<Span> spans_;
  std::vector<int> cuts_;
  std::vector<kernels::FareSegment> segments_;
  std::vector<int> members_;
};

}  // namespace couponx
