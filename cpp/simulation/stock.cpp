#include "simulation/stock.hpp"

#include <algorithm>

namespace couponx::simulation {
namespace {

bool never_runs_out(const Group& group) { return group.with_fewest_copies().unlimited(); }

// The place of the group with this one's key, or kNoCoupon.
Index place_in(WalletView wallet, const Group& group) {
  const auto found = std::ranges::lower_bound(wallet, group.key(), {}, &Group::key);
  return found != wallet.end() && found->key() == group.key() ? found - wallet.begin() : kNoCoupon;
}

void merge_equal_groups(Wallet& wallet) {
  std::ranges::sort(wallet, {}, &Group::key);
  std::size_t kept = 0;
  for (const Group& group : wallet) {
    if (kept > 0 && wallet[kept - 1].key() == group.key()) {
      wallet[kept - 1].count += group.count;
    } else {
      wallet[kept++] = group;
    }
  }
  wallet.resize(kept);
}

}  // namespace

void Stock::assign(WalletView wallet, Index days) {
  days_ = days;
  has_automatic_ = std::ranges::any_of(wallet, &Group::auto_apply);
  const auto is_plain = [](const Group& g) { return g.uses == 1 && !g.auto_apply && !g.is_public; };
  is_plain_ = std::ranges::all_of(wallet, is_plain);
  if (is_plain_) {
    groups_.assign(wallet.begin(), wallet.end());
    valued_ = groups_;
    places_.clear();
    for (Index g = 0; g < size(); ++g) places_.push_back({g, kNoCoupon, wallet[g].count, g, 1});
    return;
  }
  list_groups(wallet);
  places_.assign(groups_.size(), {kNoCoupon, kNoCoupon, 0, 0, 0});
  for (Index g = 0; g < std::ssize(wallet); ++g) places_[place_in(groups_, wallet[g])].origin = g;
  link_groups();
  value_groups();
}

double Stock::expiring_uses() const {
  double uses = 0;
  for (Index g = 0; g < size(); ++g) {
    if (expires(g)) uses += static_cast<double>(groups_[g].copies());
  }
  return uses;
}

void Stock::list_groups(WalletView wallet) {
  groups_.assign(wallet.begin(), wallet.end());
  for (const Group& group : wallet) {
    if (group.uses == 1 || group.unlimited()) continue;
    const auto alike = [&](const Group& other) {
      return other.terms == group.terms && other.days_left == group.days_left;
    };
    // With nothing to split from or to join, it makes no difference how many uses it has left.
    if (never_runs_out(group) && group.count == 1 && std::ranges::count_if(wallet, alike) == 1) {
      continue;
    }
    // Nothing is chosen after the last day's trip, so that one's result needs no group.
    Group later = group;
    later.count = 0;
    for (Index day = 1; day < std::min(days_, group.days_left + 1) && later.uses > 1; ++day) {
      --later.uses;
      groups_.push_back(later);
    }
  }
  if (groups_.size() > wallet.size()) merge_equal_groups(groups_);
}

void Stock::link_groups() {
  for (Index g = size() - 1; g >= 0; --g) {
    Place& place = places_[g];
    Group later = groups_[g];
    place.most += later.count;
    if (--later.uses == 0) continue;
    place.next = place_in(groups_, later);
    if (place.next == kNoCoupon || place.next == g) {
      place.next = g;
      continue;
    }
    places_[place.next].most = place.most;
    if (groups_[place.next].count == 0) places_[place.next].origin = place.origin;
  }
}

void Stock::value_groups() {
  // Groups that coupons pass between are unlimited for V only if all their coupons are.
  std::vector<Index> last(size());
  std::vector<bool> runs_out(size());
  for (Index g = 0; g < size(); ++g) {
    const Index next = places_[g].next;
    last[g] = next == kNoCoupon || next == g ? g : last[next];
    if (groups_[g].count > 0 && !never_runs_out(groups_[g])) runs_out[last[g]] = true;
  }
  const auto as_valued = [&](Index g) {
    const Group& group = groups_[g];
    return runs_out[last[g]] ? Group{group.terms, group.days_left, group.copies()}
                             : Group{group.terms, group.days_left, group.count, kUnlimited};
  };
  valued_.clear();
  for (Index g = 0; g < size(); ++g) valued_.push_back(as_valued(g));
  merge_equal_groups(valued_);
  for (Index g = 0; g < size(); ++g) {
    places_[g].valued = place_in(valued_, as_valued(g));
    places_[g].copies = runs_out[last[g]] ? groups_[g].copies_each() : 1;
  }
  copies_.resize(valued_.size());
  costs_.resize(valued_.size());
}

}  // namespace couponx::simulation
