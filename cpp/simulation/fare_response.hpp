// How a traveler responds to one sub-wallet at every fare of the grid, on one class of trips.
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

  void add(double its_chance, double its_discount) {
    chance += its_chance;
    discount += its_chance * its_discount;
    discount_squared += its_chance * its_discount * its_discount;
  }
};

// In every call, `kept` is a sub-wallet S and `costs` has cost(S, g) for its groups.
class FareResponse {
 public:
  explicit FareResponse(const Behaviour& behaviour) : behaviour_(&behaviour) {}

  // `stock` must outlive the other calls.
  void assign(const Stock& stock, const Traveler& traveler, TripClass trips, Index most_panels);

  [[nodiscard]] Index width() const { return grid_.size() * (has_automatic_ ? 2 : 1) + 1; }

  // For a traveler who notices S: the chance of each node's fare with a trip that opens the
  // wallet; if checkout may apply a coupon, the same with any trip; and last the rise in the chance
  // of a trip.
  void respond(std::span<const Index> kept, std::span<const double> costs, std::span<double> row);

  // Adds a row's redemptions to the groups of the whole wallet S that they go to.
  void divide(std::span<const Index> kept, std::span<const double> costs,
              std::span<const double> row, std::span<Spending> spending);

 private:
  // A group, at each node.
  struct Columns {
    std::vector<double> discount;  // 0 if not eligible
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

  void build_grid(Index most_panels);
  std::span<const double> apply_automatic(std::span<const Index> kept, std::span<const double> row,
                                          std::span<Spending> spending);
  void weigh(std::span<const Index> kept, std::span<const double> costs);
  void weigh_in_logs(std::span<const Index> kept, std::span<const double> costs);
  void find_trip_rates(std::span<const Index> kept, std::span<const double> costs);
  const Branch& best_branch(Index node, double fare);
  void integrate_panel(Index panel);
  void find_rates(const Branch& branch, Index first_node, std::span<double> rates) const;

  const Behaviour* behaviour_;
  const Wallet* wallet_ = nullptr;
  Traveler traveler_;
  TripClass trips_{};
  bool has_automatic_ = false;
  FareGrid grid_;
  // Whether exponentials can be split into a node's factor and a cost's without overflow.
  bool factors_ = true;
  std::vector<Columns> groups_;

  std::vector<std::vector<double>> weights_;  // by group and node
  std::vector<double> total_;                 // their sum
  std::vector<double> outside_;               // the weight of using no coupon
  std::vector<double> trip_rates_;
  std::vector<double> by_hand_;   // the redemptions that checkout leaves to the traveler
  std::vector<Branch> branches_;  // no coupon, then each group held
};

}  // namespace couponx::simulation
