// Averages over what is noticed, for every sub-wallet at once.
#pragma once

#include <span>
#include <vector>

#include "base/threads.hpp"
#include "simulation/campaign.hpp"
#include "simulation/holdings.hpp"

namespace couponx::simulation {

// A table has a row for each sub-wallet S. Its average has Σ P(S | C) · row(S) in the row of C.
// P(S | C) is a product over groups, so the sum is taken one group at a time.
class AwarenessAverage {
 public:
  // The given one, its average, and the average at one node of shared attention.
  static constexpr Index kTables = 3;

  struct Axis {
    const Holdings::Digits* digits;
    double logit;

    bool operator==(const Axis&) const = default;
  };

  AwarenessAverage(const Behaviour& behaviour, Workers& workers);

  // `table` must stay as it is until the next call.
  void assign(std::span<const double> table, Index width);
  // Valid until the next call.
  std::span<const double> over(const std::vector<Axis>& axes);

 private:
  void average_into(std::vector<double>& out, double shift);
  void average_axis(std::span<double> table, const Axis& axis, double noticed);

  const Switches& switches_;
  Workers& workers_;
  std::vector<AttentionNode> nodes_;
  std::span<const double> table_;
  Index width_ = 0;
  std::vector<Axis> axes_;  // those that `average_` is for
  std::vector<double> average_;
  std::vector<double> at_node_;
};

}  // namespace couponx::simulation
