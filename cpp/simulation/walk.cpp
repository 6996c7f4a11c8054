#include "simulation/walk.hpp"

#include <algorithm>
#include <cmath>

#include "base/hashing.hpp"
#include "kernels/dispatch.hpp"

namespace couponx::simulation {
namespace {

using kernels::ByRun;
using kernels::GroupLanes;
using kernels::RunBlock;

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
  step_.find_costs = [this](auto... arguments) { find_costs(arguments...); };
}

void Walk::assign(const Holder& holder, Index days) {
  stock_.assign(holder.wallet, days);
  const double rate = holder.traveler.trip_rate;
  lanes_.resize(std::max<std::size_t>(lanes_.size(), 2 * stock_.size() + 1));
  runs_.groups = lanes_.data() + 1;
  queue_.groups = runs_.groups + stock_.size();
  groups_.clear();
  spendings_.assign(1, {kNoCoupon, 0, 0, 0, kNeverSeen});
  has_categories_ = !holder.traveler.categories.share.empty();
  for (Index g = 0; g < stock_.size(); ++g) {
    const Group& group = stock_.groups()[g];
    const Salience& salience = holder.salience[stock_.place(g).origin];
    const double most_shift = std::max(behaviour_.sensitivity, 0.0) * group.terms.value;
    groups_.push_back({.terms = group.terms,
                       .days_left = static_cast<double>(group.days_left),
                       .most_coupons = static_cast<int>(stock_.place(g).most),
                       .seen_on = salience.seen_on,
                       .covariates = salience.covariates,
                       .pace = pace_at(shifted_rate(rate, most_shift)),
                       .held_stride = 0,
                       .spent_stride = 0,
                       .steady_awareness = {sigmoid(behaviour_.logit(salience, {}, 0)),
                                            sigmoid(behaviour_.logit(salience, {1, 0}, 0))}});
    spendings_.push_back({stock_.place(g).next, 1, group.terms.value, stock_.expires(g) ? 1.0 : 0.0,
                          group.auto_apply ? kNeverSeen : 0});
    has_categories_ = has_categories_ || group.terms.scope != kEveryCategory;
  }
  kept_.resize(groups_.size());
  costs_.resize(groups_.size());
  step_.exponents_are_small = behaviour_.exponents_are_small(holder.wallet);
  step_.traveler = holder.traveler;
  step_.median_fare = holder.traveler.fares.median();
  step_.days = static_cast<double>(days);
  step_.empty_pace = pace_at(rate);
  step_.groups = groups_;
  step_.values = nullptr;
  approximation_.reset();
}

std::uint64_t Walk::start(Index traveler, Index first_run, Index end_run) {
  traveler_key_ = hash_combine(settings_.seed, traveler);
  next_run_ = first_run;
  end_run_ = end_run;
  const auto slots = static_cast<int>(std::min<Index>(end_run - first_run, kSlots));
  first_queued_ = queue_.lanes = slots;
  runs_.day.fill(step_.days);
  for (Index g = 0; g < stock_.size(); ++g) {
    const Group& group = stock_.groups()[g];
    std::fill_n(queue_.groups[g].unspent.begin(), slots, static_cast<double>(group.count));
    std::fill_n(runs_.groups[g].min_spend.begin(), slots, group.terms.min_spend);
  }
  category_.fill(kOtherCategory);
  return ~std::uint64_t{0} >> (kSlots - slots);
}

void Walk::queue_runs() {
  for (int lane = 0; lane < queue_.lanes; ++lane) {
    queue_.day[lane] = -1;
    queue_.stream[lane] = mix(hash_combine(traveler_key_, next_run_ + lane));
  }
  step(queue_, RunBlock::Task::kSkip);
  first_queued_ = 0;
}

bool Walk::begin_run(int slot) {
  if (first_queued_ == queue_.lanes) queue_runs();
  const int lane = first_queued_++;
  run_in_[slot] = next_run_++;
  runs_.day[slot] = queue_.day[lane];
  runs_.bound[slot] = queue_.bound[lane];
  runs_.stream[slot] = queue_.stream[lane];
  runs_.redemptions[slot] = 0;
  runs_.opened_on[slot] = kNeverSeen;
  for (std::size_t g = 0; g < groups_.size(); ++g) {
    runs_.groups[g].unspent[slot] = queue_.groups[g].unspent[lane];
  }
  return runs_.day[slot] < step_.days;
}

std::uint64_t Walk::live(std::uint64_t busy) {
  runs_.lanes = static_cast<int>(std::bit_width(busy));
  if (has_categories_) for_each_bit(busy, [&](int slot) { draw_category(slot); });
  const std::uint64_t trips = step(runs_, RunBlock::Task::kLive);
  if (stock_.has_automatic()) for_each_bit(trips, [&](int slot) { apply_automatic(slot); });
  return trips;
}

void Walk::apply_automatic(int slot) {
  read_kept(slot, &GroupLanes::held);
  const Index group = automatic_choice(stock_.groups(), kept_, step_.traveler.categories.scopes,
                                       runs_.fare[slot], category_[slot]);
  if (group != kNoCoupon) runs_.choice[slot] = static_cast<double>(group);
}

std::uint64_t Walk::step(RunBlock& block, RunBlock::Task task) {
  if (++steps_ % kStepsPerCheckpoint == 0) workers_.checkpoint();
  block.task = task;
  kernels::active().walk(step_, {&block, 1});
  return block.marked;
}

void Walk::draw_category(int slot) {
  const CategoryShares& shares = step_.traveler.categories;
  category_[slot] = shares.draw(uniform_from(~runs_.stream[slot]));
  for (std::size_t g = 0; g < groups_.size(); ++g) {
    const Terms& terms = groups_[g].terms;
    runs_.groups[g].min_spend[slot] = shares.scopes.covers(terms.scope, category_[slot])
                                          ? terms.min_spend
                                          : std::numeric_limits<double>::infinity();
  }
}

void Walk::solve() {
  const Wallet& valued = stock_.valued();
  if (count_value_states(valued) > settings_.exact_subsets) {
    approximation_.emplace(valued, step_.traveler);
    return;
  }
  const auto days = static_cast<Index>(step_.days);
  DailyValues::require_room(valued, days, settings_.table_bytes);
  values_.solve(valued, step_.traveler, days, workers_);
  for (Index g = 0; g < stock_.size(); ++g) {
    const Stock::Place& place = stock_.place(g);
    const auto stride = static_cast<double>(values_.stride(place.valued));
    groups_[g].held_stride = stride * static_cast<double>(place.copies);
    groups_[g].spent_stride = valued[place.valued].unlimited() ? 0 : stride;
  }
  offsets_.assign(days + 1, 0);
  for (Index day = 0; day < days; ++day) {
    offsets_[day] = static_cast<double>(values_.offset(day + 1));
  }
  step_.values = values_.data();
  step_.offsets = offsets_.data();
}

// For a wallet that is approximated, and on the first day of one that is not.
void Walk::find_costs(int slot, ByRun<double> GroupLanes::* kept) {
  if (!read_kept(slot, kept)) return;
  if (!approximation_ && step_.values == nullptr) solve();
  const auto day = static_cast<Index>(runs_.day[slot]);
  if (approximation_) {
    workers_.checkpoint();
    stock_.find_costs(*approximation_, kept_, day, costs_);
  } else {
    stock_.find_costs(values_, kept_, day, costs_);
  }
  for (std::size_t g = 0; g < costs_.size(); ++g) runs_.groups[g].cost[slot] = costs_[g];
}

// Returns whether the sub-wallet has any coupon.
bool Walk::read_kept(int slot, ByRun<double> GroupLanes::* kept) {
  for (std::size_t g = 0; g < kept_.size(); ++g) {
    kept_[g] = static_cast<Index>((runs_.groups[g].*kept)[slot]);
  }
  return std::ranges::any_of(kept_, [](Index count) { return count > 0; });
}

}  // namespace couponx::simulation
