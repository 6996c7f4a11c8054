// How a traveler responds to one sub-wallet at every fare of the grid.
#pragma once

#include <span>
#include <vector>

#include "model/fare_grid.hpp"
#include "simulation/campaign.hpp"

namespace couponx::simulation {

// The chance that a group is spent on a day, and the moments of the discount that it then gives.
struct Spending {
  double chance = 0;
  double discount = 0;
  double discount_squared = 0;
};

// In every call, `kept` is a sub-wallet S and `costs` has cost(S, g) for its groups.
class FareResponse {
 public:
  explicit FareResponse(const Behaviour& behaviour) : behaviour_(behaviour) {}

  // `holder` must outlive the other calls.
  void assign(const Holder& holder, Index most_panels);

  // The length of a row: one number for each node of the grid, and one more.
  [[nodiscard]] Index width() const { return grid_.size() + 1; }

  // For a traveler who notices S: the chance of each node's fare with a trip that redeems, and
  // last the rise in the chance of a trip.
  void respond(std::span<const Index> kept, std::span<const double> costs, std::span<double> row);

  // Shares out a row's redemptions among the groups of the whole wallet S.
  void divide(std::span<const Index> kept, std::span<const double> costs,
              std::span<const double> row, std::span<Spending> spending);

 private:
  // A group, at each node.
  struct Columns {
    std::vector<double> discount;
    std::vector<double> passable;  // 0 where `clip` applies, else 1
    std::vector<double> weight;    // w at no cost
    std::vector<double> damping;   // exp(−β · discount)
  };
  // The gain from a group within one panel, where it is a line in the fare.
  struct Branch {
    Index group = kNoCoupon;
    double intercept = 0;
    double slope = 0;
    double cost = 0;
    double cost_factor = 1;  // exp(β · cost)
  };

  void weigh(std::span<const Index> kept, std::span<const double> costs);
  void weigh_in_logs(std::span<const Index> kept, std::span<const double> costs);
  void find_trip_rates(std::span<const Index> kept, std::span<const double> costs);
  const Branch& best_branch(Index node, double fare);
  void integrate_panel(Index panel);
  void find_rates(const Branch& branch, Index first_node, std::span<double> rates) const;

  const Behaviour& behaviour_;
  const Holder* holder_ = nullptr;
  FareGrid grid_;
  // Whether exponentials can be split into a node's factor and a cost's without overflow.
  bool factors_ = true;
  std::vector<Columns> groups_;

  std::vector<std::vector<double>> weights_;  // by group and node
  std::vector<double> total_;                 // their sum
  std::vector<double> outside_;               // the weight of using no coupon
  std::vector<double> trip_rates_;
  std::vector<Branch> branches_;  // no coupon, then each group held
};

}  // namespace couponx::simulation
