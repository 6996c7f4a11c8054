#include "values/exact/sweep.hpp"

#include <limits>
#include <numeric>
#include <stdexcept>
#include <tuple>

#include "kernels/dispatch.hpp"

namespace couponx {
namespace {

using kernels::kMaxLanes;

constexpr double kMaxStates = 0x1p30;
constexpr Index kNever = std::numeric_limits<Index>::min();

kernels::FareConstants constants_of(const Fares& fares) {
  // For a fixed fare any huge inverse sends z to the edge of its range.
  return {fares.log_mean, fares.log_sd, 1 / std::max(fares.log_sd, 1e-100), fares.mean()};
}

}  // namespace

double Sweep::count_states(WalletView wallet, States states) {
  double product = 1;
  Index alike = 0;
  for (Index g = 0; g < std::ssize(wallet); ++g) {
    alike += wallet[g].copies();
    if (g + 1 < std::ssize(wallet) && shares_axis(wallet, g + 1, states)) continue;
    product *= static_cast<double>(alike + 1);
    alike = 0;
  }
  return product;
}

void Sweep::start(WalletView wallet, const Traveler& traveler, States states, Index steps_per_day) {
  const double final_states = count_states(wallet, states);
  if (final_states > kMaxStates) {
    throw std::length_error("the wallet is too large to solve exactly");
  }
  const auto padded = static_cast<std::size_t>(final_states) + 2 * kMaxLanes;
  values_.resize(std::max<std::size_t>(values_.size(), padded));
  holds_.resize(values_.size());
  std::fill_n(values_.begin(), 1 + 2 * kMaxLanes, 0.0);
  std::fill_n(holds_.begin(), 1 + kMaxLanes, 0);

  fares_ = traveler.fares;
  plain_ = true;
  next_expiry_ = kNever;
  axes_.clear();
  members_.clear();
  for (Index g = 0; g < std::ssize(wallet); ++g) {
    const Group& group = wallet[g];
    if (!shares_axis(wallet, g, states)) {
      const bool known = !axes_.empty() && axes_.back().terms.value == group.terms.value;
      axes_.push_back({group.terms,
                       known ? axes_.back().capped_mean : fares_.capped_mean(group.terms.value),
                       group.unlimited()});
    }
    members_.push_back(
        {(group.days_left + 1) * steps_per_day - 1, group.copies(), std::ssize(axes_) - 1});
    next_expiry_ = std::max(next_expiry_, members_.back().last_step);
    plain_ = plain_ && group.terms.is_plain();
  }
  now_ = wallet.empty() ? 0 : next_expiry_ + 1;

  axis_order_.resize(axes_.size());
  std::iota(axis_order_.begin(), axis_order_.end(), 0);
  if (!plain_) {
    std::ranges::sort(axis_order_, {},
                      [&](Index axis) { return std::tuple(axes_[axis].terms.percent, axis); });
    segments_.start(wallet, traveler);
  }
  step_ = {.values = values_.data() + kMaxLanes,
           .out = values_.data() + kMaxLanes,
           .holds = holds_.data(),
           .states = 1,
           .rate = traveler.trip_rate,
           .fares = constants_of(fares_),
           .plain = plain_};
}

Index Sweep::stride(Index group) const {
  return members_[group].last_step >= now_ ? axes_[members_[group].axis].stride : 0;
}

void Sweep::run_to(Index step) {
  while (now_ > step) kernels::run_value_step(begin_step());
}

void Sweep::admit_groups(const OnGrowth& on_growth) {
  next_expiry_ = kNever;
  for (const Member& member : members_) {
    if (member.last_step == now_) {
      const Growth growth = grow(member.axis, member.count);
      if (on_growth) on_growth(growth);
    } else if (member.last_step < now_) {
      next_expiry_ = std::max(next_expiry_, member.last_step);
    }
  }
  describe_axes();
}

Growth Sweep::grow(Index axis, Index coupons) {
  Axis& grown = axes_[axis];
  const bool is_new = grown.count == 0;
  if (is_new) grown.stride = step_.states;
  const Index digits = grown.count + 1;
  const Growth growth{grown.stride, digits, digits + coupons,
                      is_new ? 1 : step_.states / (grown.stride * digits)};
  growth.apply(step_.out);
  growth.apply(holds_.data());
  if (is_new) {
    for (Index i = grown.stride; i < growth.states(); ++i) holds_[i] |= 1ULL << axis;
  } else {
    for (Axis& other : axes_) {
      if (other.stride > grown.stride) other.stride = other.stride / digits * growth.new_digits;
    }
  }
  grown.count += coupons;
  step_.states = growth.states();
  std::fill_n(step_.out + step_.states, kMaxLanes, 0.0);
  std::fill_n(holds_.begin() + step_.states, kMaxLanes, 0);
  return growth;
}

void Sweep::describe_axes() {
  spend_axes_.clear();
  kinds_.clear();
  for (const Index index : axis_order_) {
    const Axis& axis = axes_[index];
    if (axis.count == 0) continue;
    if (kinds_.empty() || kinds_.back().terms != axis.terms) {
      kinds_.push_back({axis.terms, axis.terms.share(), axis.capped_mean, 0});
    }
    spend_axes_.push_back({axis.unlimited ? 0 : axis.stride, 1ULL << index});
    kinds_.back().axes_end = static_cast<int>(spend_axes_.size());
  }
  step_.axes = spend_axes_.data();
  step_.kinds = kinds_;
  if (!plain_) segments_.describe(step_);
}

}  // namespace couponx
