#include "simulation/walk.hpp"

#include <algorithm>
#include <cmath>

#include "base/hashing.hpp"
#include "kernels/dispatch.hpp"

namespace couponx::simulation {
namespace {

using kernels::kMaxLanes;
using kernels::Lanes;

constexpr std::uint64_t kStepsPerCheckpoint = 64;

kernels::Pace pace_at(double bound) {
  constexpr double kLongestGap = 1e300;
  return {bound, bound > 0 ? std::min(-1 / std::log1p(-bound), kLongestGap) : kLongestGap};
}

}  // namespace

Walk::Walk(const Behaviour& behaviour, const Settings& settings, Fares fares, Workers& workers)
    : behaviour_(behaviour), settings_(settings), workers_(workers) {
  step_.switches = behaviour.switches;
  step_.utility = behaviour.utility;
  step_.awareness = behaviour.awareness;
  step_.logit_per_day = behaviour.logit_per_day;
  step_.logit_per_redemption = behaviour.logit_per_redemption;
  step_.awareness_is_steady = !behaviour.switches.shared_attention &&
                              !behaviour.switches.forgetting && behaviour.logit_per_day == 0 &&
                              behaviour.logit_per_redemption == 0;
  step_.sensitivity = behaviour.sensitivity;
  step_.fares_in_cents = fares == Fares::kInCents;
  step_.find_costs = [this](auto&&... arguments) { find_costs(arguments...); };
}

void Walk::assign(const Holder& holder, Index days) {
  holder_ = &holder;
  const double rate = holder.traveler.trip_rate;
  groups_.clear();
  for (std::size_t g = 0; g < holder.wallet.size(); ++g) {
    const Group& group = holder.wallet[g];
    const Salience& salience = holder.salience[g];
    const double most_shift = std::max(behaviour_.sensitivity, 0.0) * group.terms.value;
    groups_.push_back({.terms = group.terms,
                       .days_left = static_cast<double>(group.days_left),
                       .count = static_cast<double>(group.count),
                       .seen_on = salience.seen_on,
                       .covariates = salience.covariates,
                       .scale = behaviour_.scale(group.terms),
                       .pace = pace_at(shifted_rate(rate, most_shift)),
                       .stride = 0,
                       .steady_awareness = {sigmoid(behaviour_.logit(salience, {}, 0)),
                                            sigmoid(behaviour_.logit(salience, {1, 0}, 0))}});
  }
  scratch_.assign(kernels::WalkStep::kScratchPerGroup * groups_.size(), {});
  step_.traveler = holder.traveler;
  step_.median_fare = holder.traveler.fares.median();
  step_.days = static_cast<double>(days);
  step_.empty_pace = pace_at(rate);
  step_.groups = groups_;
  step_.scratch = scratch_.data();
  step_.values = nullptr;
  approximation_.reset();
}

Index Walk::start(Index traveler, Index first_run, Index end_run) {
  traveler_key_ = hash_combine(settings_.seed, traveler);
  const Index slots = std::min(end_run - first_run, kSlots);
  blocks_.assign((slots + kMaxLanes - 1) / kMaxLanes, {});
  unspent_.assign(blocks_.size() * groups_.size(), {});
  for (std::size_t block = 0; block < blocks_.size(); ++block) {
    blocks_[block].day.of.fill(step_.days);
    blocks_[block].unspent = unspent_.data() + block * groups_.size();
  }
  for (Index slot = 0; slot < slots; ++slot) begin_run(slot, first_run + slot);
  return first_run + slots;
}

void Walk::begin_run(Index slot, Index run) {
  kernels::RunBlock& block = blocks_[slot / kMaxLanes];
  const Index lane = slot % kMaxLanes;
  run_in_[slot] = run;
  block.day.of[lane] = -1;
  block.redemptions.of[lane] = 0;
  block.stream[lane] = mix(hash_combine(traveler_key_, run));
  for (std::size_t g = 0; g < groups_.size(); ++g) block.unspent[g].of[lane] = groups_[g].count;
}

std::span<const kernels::RunBlock> Walk::step() {
  if (++steps_ % kStepsPerCheckpoint == 0) workers_.checkpoint();
  kernels::active().walk(step_, blocks_);
  return blocks_;
}

void Walk::solve() {
  kept_.resize(groups_.size());
  costs_.resize(groups_.size());
  if (count_subwallets(holder_->wallet) > settings_.exact_subsets) {
    approximation_.emplace(holder_->wallet, holder_->traveler);
    return;
  }
  const auto days = static_cast<Index>(step_.days);
  values_.solve(holder_->wallet, holder_->traveler, days, workers_);
  for (Index g = 0; g < std::ssize(groups_); ++g) {
    groups_[g].stride = static_cast<double>(values_.stride(g));
  }
  offsets_.resize(days + 1);
  for (Index day = 0; day <= days; ++day) offsets_[day] = static_cast<double>(values_.offset(day));
  step_.values = values_.data();
  step_.offsets = offsets_.data();
}

// For a wallet that is approximated, and the first time for one that is not.
void Walk::find_costs(unsigned lanes, const Lanes* kept, const Lanes& day, Lanes* costs) {
  if (!approximation_) solve();
  for (; lanes != 0; lanes &= lanes - 1) {
    const int lane = std::countr_zero(lanes);
    for (std::size_t g = 0; g < kept_.size(); ++g) kept_[g] = static_cast<Index>(kept[g].of[lane]);
    if (approximation_) {
      workers_.checkpoint();
      approximation_->find(kept_, static_cast<Index>(day.of[lane]), costs_);
    } else {
      values_.find(kept_, static_cast<Index>(day.of[lane]), costs_);
    }
    for (std::size_t g = 0; g < costs_.size(); ++g) costs[g].of[lane] = costs_[g];
  }
}

}  // namespace couponx::simulation
