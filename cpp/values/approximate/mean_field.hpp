// The quick table of one order with a large wallet. Closed-form costs show which coupons bear on
// this choice. Those are solved exactly, and the closed form adds what the others change.
#pragma once

#include <span>
#include <vector>

#include "values/approximate/rivalry.hpp"
#include "values/approximate/tomorrow.hpp"
#include "values/approximate/worth.hpp"
#include "values/exact/sweep.hpp"

namespace couponx {

// It keeps its memory from one wallet to the next. Each thread needs its own.
class MeanFieldSolver {
 public:
  // Whether the coupons compete so little that such a table is about as good as a sample.
  bool suits(WalletView wallet, const Traveler& traveler);

  // Fills a table laid out as in model/mean_field_table.hpp, and `costs` with cost(C, c) by group.
  // The first `usable` axes are eligible at this fare.
  void solve(WalletView wallet, const Traveler& traveler, double fare,
             std::span<const Index> group_of_axis, Index usable, std::span<double> table,
             std::span<double> costs);

 private:
  void start(WalletView wallet, const Traveler& traveler);
  void find_at(double held, std::vector<double>& costs);
  void find_effects();
  void weigh_costs(double fare, double scale, std::span<const Index> usable);
  void choose_core();
  [[nodiscard]] double work_to_add(const Group& group) const;
  void correct_by_core(const Traveler& traveler, std::span<double> costs);
  void write_row(Index group, std::span<const Index> group_of_axis, double cost, double* row) const;

  [[nodiscard]] double effect(Index rival, Index group) const {
    return effects_[rival * std::ssize(wallet_) + group];
  }

  WalletView wallet_;
  Rivalry rivalry_;
  Sweep sweep_;
  Tomorrow core_;
  Worth exact_;
  // By group. The first three are closed-form costs, with all rivals held, half and none.
  std::vector<double> whole_;
  std::vector<double> half_;
  std::vector<double> alone_;
  std::vector<double> weights_;  // how far an error in its cost moves a probability
  std::vector<double> stakes_;   // the error in probability that is at stake if it is left out
  std::vector<double> scratch_;
  std::vector<Index> kept_;
  std::vector<double> effects_;  // by rival, then group: how much the rival lowers its cost
  std::vector<Index> ranked_;
  std::vector<Group> by_expiry_;  // the core so far, latest first
};

}  // namespace couponx
