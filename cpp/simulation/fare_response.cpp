#include "simulation/fare_response.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace couponx::simulation {
namespace {

// Keeps 0 / 0 away where no coupon is eligible, and is far below any weight.
constexpr double kTiny = 1e-300;

}  // namespace

void FareResponse::assign(const Stock& stock, const Traveler& traveler, TripClass trips,
                          Index most_panels) {
  wallet_ = &stock.groups();
  traveler_ = traveler;
  trips_ = trips;
  has_automatic_ = stock.has_automatic();
  factors_ = behaviour_->exponents_are_small(*wallet_);
  build_grid(most_panels);

  const Index nodes = grid_.size();
  for (auto* column : {&total_, &outside_, &trip_rates_}) column->resize(nodes);
  groups_.resize(wallet_->size());
  weights_.resize(wallet_->size());
  for (std::size_t g = 0; g < groups_.size(); ++g) {
    const Terms& terms = (*wallet_)[g].terms;
    const bool covered = traveler.categories.scopes.covers(terms.scope, trips.category);
    Columns& at = groups_[g];
    for (auto* column : {&at.discount, &at.passable, &at.weight, &at.damping, &weights_[g]}) {
      column->resize(nodes);
    }
    for (Index node = 0; node < nodes; ++node) {
      const bool eligible = covered && terms.eligible(grid_.fares()[node]);
      const double discount = eligible ? terms.discount(grid_.fares()[node]) : 0;
      at.discount[node] = discount;
      at.passable[node] = behaviour_->never_passes_over(terms, discount) ? 0 : 1;
      at.weight[node] = eligible ? std::exp(behaviour_->utility_of(terms, discount, 0)) : 0;
      at.damping[node] = std::exp(-behaviour_->sensitivity * discount);
    }
  }
}

void FareResponse::build_grid(Index most_panels) {
  double sharpness = 0;
  Wallet cuts = *wallet_;
  for (const Group& group : *wallet_) {
    const Terms& terms = group.terms;
    const double by_discount = std::abs(behaviour_->utility.discount) * behaviour_->scale(terms);
    sharpness = std::max(sharpness,
                         std::max(by_discount, std::abs(behaviour_->sensitivity)) * terms.share());
    if (!group.auto_apply) continue;
    // Checkout's choice jumps where a larger coupon's discount passes this one's cap.
    for (const Group& larger : *wallet_) {
      if (larger.auto_apply && larger.terms.value > terms.value) {
        cuts.push_back({{terms.value, 0, larger.terms.percent}});
      }
    }
  }
  grid_.build(cuts, traveler_.fares, sharpness, most_panels);
}

void FareResponse::respond(std::span<const Index> kept, std::span<const double> costs,
                           std::span<double> row) {
  weigh(kept, costs);
  const Index nodes = grid_.size();
  for (std::size_t g = 0; g < kept.size() && behaviour_->switches.clip; ++g) {
    if (kept[g] == 0) continue;
    for (Index node = 0; node < nodes; ++node) outside_[node] *= groups_[g].passable[node];
  }
  find_trip_rates(kept, costs);
  const std::span<const double> chance = grid_.weights();
  for (Index node = 0; node < nodes; ++node) {
    const double opens = total_[node] / (total_[node] + outside_[node]);
    row[node] = trips_.share * chance[node] * trip_rates_[node] * opens;
  }
  for (Index node = 0; node < nodes && has_automatic_; ++node) {
    row[nodes + node] = trips_.share * chance[node] * trip_rates_[node];
  }
  const double rate = traveler_.trip_rate;
  double rise = 0;
  for (Index node = 0; node < nodes; ++node) rise += chance[node] * (trip_rates_[node] - rate);
  row.back() = trips_.share * rise;
}

void FareResponse::divide(std::span<const Index> kept, std::span<const double> costs,
                          std::span<const double> row, std::span<Spending> spending) {
  const Index nodes = grid_.size();
  const bool has_rivals = std::ranges::count(kept, 0) + 1 < std::ssize(kept);
  if (has_rivals) weigh(kept, costs);
  if (has_automatic_) row = apply_automatic(kept, row, spending);
  for (std::size_t g = 0; g < kept.size(); ++g) {
    if (kept[g] == 0) continue;
    std::vector<double>& chosen = weights_[g];
    for (Index node = 0; node < nodes && has_rivals; ++node) {
      chosen[node] = row[node] * (chosen[node] / (total_[node] + kTiny));
    }
    const double* chance = has_rivals ? chosen.data() : row.data();
    Spending sums = spending[g];
    for (Index node = 0; node < nodes; ++node) sums.add(chance[node], groups_[g].discount[node]);
    spending[g] = sums;
  }
}

// Returns the part of the row that is left for the traveler to choose in.
std::span<const double> FareResponse::apply_automatic(std::span<const Index> kept,
                                                      std::span<const double> row,
                                                      std::span<Spending> spending) {
  const Index nodes = grid_.size();
  by_hand_.assign(row.begin(), row.begin() + nodes);
  for (Index node = 0; node < nodes; ++node) {
    const Index g = automatic_choice(*wallet_, kept, traveler_.categories.scopes,
                                     grid_.fares()[node], trips_.category);
    if (g == kNoCoupon) continue;
    spending[g].add(row[nodes + node], groups_[g].discount[node]);
    by_hand_[node] = 0;
  }
  return by_hand_;
}

void FareResponse::weigh(std::span<const Index> kept, std::span<const double> costs) {
  std::ranges::fill(total_, 0);
  std::ranges::fill(outside_, 1);
  if (!factors_) {
    weigh_in_logs(kept, costs);
    return;
  }
  const Index nodes = grid_.size();
  for (std::size_t g = 0; g < kept.size(); ++g) {
    if (kept[g] == 0) continue;
    const Terms& terms = (*wallet_)[g].terms;
    const double factor =
        behaviour_->options(kept[g]) *
        std::exp(behaviour_->utility_of(terms, 0, costs[g]) - behaviour_->utility_of(terms, 0, 0));
    for (Index node = 0; node < nodes; ++node) {
      weights_[g][node] = groups_[g].weight[node] * factor;
      total_[node] += weights_[g][node];
    }
  }
}

void FareResponse::weigh_in_logs(std::span<const Index> kept, std::span<const double> costs) {
  constexpr double kNever = -std::numeric_limits<double>::infinity();
  for (Index node = 0; node < grid_.size(); ++node) {
    double top = std::numeric_limits<double>::lowest();
    for (std::size_t g = 0; g < kept.size(); ++g) {
      const Terms& terms = (*wallet_)[g].terms;
      weights_[g][node] = kept[g] > 0 && groups_[g].discount[node] > 0
                              ? behaviour_->utility_of(terms, groups_[g].discount[node], costs[g])
                              : kNever;
      top = std::max(top, weights_[g][node]);
    }
    for (std::size_t g = 0; g < kept.size(); ++g) {
      weights_[g][node] = behaviour_->options(kept[g]) * std::exp(weights_[g][node] - top);
      total_[node] += weights_[g][node];
    }
    outside_[node] = std::exp(std::min(-top, kLargestExponent));
  }
}

void FareResponse::find_trip_rates(std::span<const Index> kept, std::span<const double> costs) {
  const double rate = traveler_.trip_rate;
  if (behaviour_->sensitivity == 0 || rate == 0 || rate == 1) {
    std::ranges::fill(trip_rates_, rate);
    return;
  }
  branches_.assign(1, {});
  for (Index g = 0; g < std::ssize(kept); ++g) {
    if (kept[g] == 0) continue;
    branches_.push_back({.group = g,
                         .cost = costs[g],
                         .cost_factor = std::exp(behaviour_->sensitivity * costs[g])});
  }
  for (Index panel = 0; panel < std::ssize(grid_.panels()); ++panel) integrate_panel(panel);
  const Index last = grid_.size() - 1;
  find_rates(best_branch(last, grid_.fares()[last]), last, {&trip_rates_[last], 1});
}

// Draws each branch's line through `node`, and returns the highest at `fare`.
const FareResponse::Branch& FareResponse::best_branch(Index node, double fare) {
  for (Branch& branch : std::span(branches_).subspan(1)) {
    const Terms& terms = (*wallet_)[branch.group].terms;
    const double discount = groups_[branch.group].discount[node];
    const bool rises = discount > 0 && discount < terms.value;
    branch.slope = rises ? terms.share() : 0;
    branch.intercept = (rises ? 0 : discount) - branch.cost;
  }
  return *std::ranges::max_element(
      branches_, {}, [&](const Branch& branch) { return branch.intercept + branch.slope * fare; });
}

// The gain is the upper envelope of the branches. Past each kink, the next one's rate takes over.
void FareResponse::integrate_panel(Index panel) {
  const FareGrid::Panel& span = grid_.panels()[panel];
  const Index first = panel * FareGrid::kPanelNodes;
  const Branch* current = &best_branch(first, span.low);
  FareGrid::PerNode before;
  find_rates(*current, first, before);
  std::ranges::copy(before, trip_rates_.begin() + first);
  while (true) {
    const Branch* next = nullptr;
    double kink = span.high;
    for (const Branch& branch : branches_) {
      const double gap = current->intercept - branch.intercept;
      const double closing = branch.slope - current->slope;
      if (closing <= 0 || gap >= kink * closing) continue;
      kink = gap / closing;
      next = &branch;
    }
    if (next == nullptr) return;
    FareGrid::PerNode after;
    find_rates(*next, first, after);
    const FareGrid::PerNode shares = FareGrid::shares_above(span, kink);
    for (Index node = 0; node < FareGrid::kPanelNodes; ++node) {
      trip_rates_[first + node] += (after[node] - before[node]) * shares[node];
    }
    before = after;
    current = next;
  }
}

void FareResponse::find_rates(const Branch& branch, Index first_node,
                              std::span<double> rates) const {
  const double rate = traveler_.trip_rate;
  if (branch.group == kNoCoupon) {
    std::ranges::fill(rates, rate);
    return;
  }
  const Columns& at = groups_[branch.group];
  if (factors_) {
    const double odds_against = (1 - rate) * branch.cost_factor;
    for (Index i = 0; i < std::ssize(rates); ++i) {
      rates[i] = rate / (rate + odds_against * at.damping[first_node + i]);
    }
    return;
  }
  for (Index i = 0; i < std::ssize(rates); ++i) {
    rates[i] =
        shifted_rate(rate, behaviour_->sensitivity * (at.discount[first_node + i] - branch.cost));
  }
}

}  // namespace couponx::simulation
