#include "simulation/holdings.hpp"

#include <algorithm>
#include <numeric>

namespace couponx::simulation {
namespace {

using Counts = std::vector<Index>;

// The groups of each axis, from the most uses to the fewest. The last to expire come first.
std::vector<Counts> members_of_axes(const Stock& stock) {
  std::vector<Counts> axes;
  Counts axis_of(stock.size());
  for (Index g = 0; g < stock.size(); ++g) {
    const Index next = stock.place(g).next;
    const bool is_last = next == kNoCoupon || next == g;
    axis_of[g] = is_last ? std::ssize(axes) : axis_of[next];
    if (is_last) axes.emplace_back();
    axes[axis_of[g]].insert(axes[axis_of[g]].begin(), g);
  }
  std::ranges::stable_sort(
      axes, {}, [&](const Counts& its) { return -stock.groups()[its.front()].days_left; });
  return axes;
}

// The counts by member, in lexicographic order. Coupons only lose uses, so no first few members
// can have more between them than they began with.
std::vector<Counts> list_digits(const Stock& stock, std::span<const Index> members) {
  std::vector<Counts> digits(1);
  for (const Index g : members) {
    std::vector<Counts> longer;
    for (const Counts& counts : digits) {
      const Index room = stock.place(g).most - std::reduce(counts.begin(), counts.end());
      for (Index count = 0; count <= room; ++count) longer.emplace_back(counts).push_back(count);
    }
    digits = std::move(longer);
  }
  return digits;
}

}  // namespace

double Holdings::count(const Stock& stock) {
  double states = 1;
  for (const Counts& members : members_of_axes(stock)) {
    std::vector<double> ways{1};  // by the number of coupons in the members so far
    for (const Index g : members) {
      ways.resize(stock.place(g).most + 1);
      std::partial_sum(ways.begin(), ways.end(), ways.begin());
    }
    states *= std::reduce(ways.begin(), ways.end());
  }
  return states;
}

void Holdings::assign(const Stock& stock) {
  axes_.clear();
  groups_.assign(stock.size(), {});
  Index states = 1;
  for (const Counts& members : members_of_axes(stock)) {
    axes_.push_back({stock.groups()[members.front()].days_left, add_axis(stock, members, states)});
    states *= axes_.back().digits;
  }
  kept_.resize(states * groups_.size());
  spent_.resize(kept_.size());
  for (Index state = 0, cell = 0; state < states; ++state) {
    for (const Digits& its : groups_) {
      const Index digit = state / its.stride % its.size();
      kept_[cell] = its.kept[digit];
      spent_[cell++] = state + (its.spent[digit] - digit) * its.stride;
    }
  }
}

Index Holdings::states(Index day) const {
  Index states = 1;
  for (const Axis& axis : axes_) states *= axis.days_left >= day ? axis.digits : 1;
  return states;
}

Index Holdings::add_axis(const Stock& stock, std::span<const Index> members, Index stride) {
  const std::vector<Counts> digits = list_digits(stock, members);
  const auto digit_of = [&](const Counts& counts) {
    return std::ranges::lower_bound(digits, counts) - digits.begin();
  };
  for (std::size_t member = 0; member < members.size(); ++member) {
    const Index next = stock.place(members[member]).next;
    Digits& its = groups_[members[member]];
    its.stride = stride;
    for (Counts counts : digits) {
      its.kept.push_back(counts[member]);
      const Index taken = std::min<Index>(counts[member], 1);
      counts[member] -= taken;
      its.fewer.push_back(digit_of(counts));
      if (next != kNoCoupon) counts[next == members[member] ? member : member + 1] += taken;
      its.spent.push_back(digit_of(counts));
    }
  }
  return std::ssize(digits);
}

}  // namespace couponx::simulation
