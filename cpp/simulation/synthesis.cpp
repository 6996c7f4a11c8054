#include "simulation/synthesis.hpp"

#include <algorithm>
#include <utility>

#include "simulation/walk.hpp"

namespace couponx::simulation {
namespace {

constexpr Index kTravelersPerTask = 64;

// Writes travelers' orders. Walk draws the days between two events that it does not know of: an
// issue, a view, or an order that changes how coupons are grouped.
class Diary {
 public:
  Diary(const Behaviour& behaviour, const Habits& habits, std::span<const IssuedCoupon> coupons,
        const Settings& settings, Workers& workers)
      : walk_(behaviour, settings, Walk::Fares::kInCents, workers),
        behaviour_(behaviour),
        habits_(habits),
        coupons_(coupons),
        seed_(settings.seed),
        workers_(workers) {}

  void write(Index traveler, const Traveler& profile, Index days, Orders& orders) {
    const auto own = std::ranges::equal_range(coupons_, traveler, {}, &IssuedCoupon::traveler);
    auto next = own.begin();
    holder_.traveler = profile;
    held_.clear();
    redemptions_ = 0;
    has_ordered_ = false;
    for (Index day = 0; day < days;) {
      workers_.checkpoint();
      for (; next != own.end() && next->first_day <= day; ++next) {
        held_.push_back({&*next, next->group});
      }
      update_coupons(day);
      form_groups(day);
      const Index end = next == own.end() ? days : std::min(next->first_day, days);
      day = walk_until(traveler, day, next_event(day, end), orders);
    }
    orders.traveler.resize(orders.day.size(), traveler);
  }

 private:
  struct Held {
    const IssuedCoupon* coupon;
    Group state;
    double seen_on = kNeverSeen;
    Index group = 0;
  };

  void update_coupons(Index today) {
    std::erase_if(held_, [&](const Held& held) {
      return held.coupon->last_day() < today || (held.coupon->first_order_only && has_ordered_);
    });
    for (Held& held : held_) {
      // A coupon for the first order cannot be kept for a later one.
      held.state.days_left = held.coupon->first_order_only ? 0 : held.coupon->last_day() - today;
      if (held.coupon->viewed_on <= static_cast<double>(today)) {
        held.seen_on = std::max(held.seen_on, held.coupon->viewed_on);
      }
    }
  }

  [[nodiscard]] Index next_event(Index today, Index end) const {
    for (const Held& held : held_) {
      if (held.coupon->first_order_only) return today + 1;
      const double view = held.coupon->viewed_on;
      if (view > static_cast<double>(today) && view < static_cast<double>(end)) {
        end = static_cast<Index>(view);
      }
    }
    return end;
  }

  // As when logs are replayed: a group was seen when any of its coupons last was, and its
  // covariates are their mean.
  void form_groups(Index today) {
    std::ranges::sort(held_, {},
                      [](const Held& held) { return std::pair(held.state.key(), held.coupon); });
    Wallet& wallet = holder_.wallet;
    wallet.clear();
    holder_.salience.clear();
    const double drift = behaviour_.covariate_drift(today, redemptions_);
    for (Held& held : held_) {
      if (wallet.empty() || wallet.back().key() != held.state.key()) {
        wallet.emplace_back(held.state).count = 0;
        holder_.salience.emplace_back();
      }
      held.group = std::ssize(wallet) - 1;
      const auto days_cut =
          static_cast<double>(held.coupon->last_day() - today - held.state.days_left);
      const double covariates =
          held.coupon->covariates + drift - habits_.logit_per_day_left * days_cut;
      Salience& salience = holder_.salience.back();
      salience.seen_on = std::max(salience.seen_on, held.seen_on - static_cast<double>(today));
      salience.covariates +=
          (covariates - salience.covariates) / static_cast<double>(++wallet.back().count);
    }
  }

  // Returns the first day not walked: `end`, or sooner if the groups must be formed anew.
  Index walk_until(Index traveler, Index start, Index end, Orders& orders) {
    walk_.assign(holder_, end - start);
    trips_.clear();
    const auto keep = [&](Index /*slot*/, const Trip& trip) { trips_.push_back(trip); };
    walk_.draw(traveler, start, start + 1, keep, [](Index /*slot*/, Index /*run*/) {});
    for (Trip& trip : trips_) {
      trip.day += start;
      if (trip.group != kNoCoupon) trip.group = walk_.stock().place(trip.group).origin;
      if (!place_order(traveler, trip, orders)) return trip.day + 1;
    }
    return end;
  }

  // Returns whether the walk's later trips still hold.
  bool place_order(Index traveler, const Trip& trip, Orders& orders) {
    has_ordered_ = true;
    orders.day.push_back(trip.day);
    orders.fare.push_back(trip.fare);
    orders.category.push_back(trip.category);
    orders.coupon.push_back(kNoCoupon);
    orders.stacked.push_back(kNoCoupon);
    const std::uint64_t key = mix(hash_combine(hash_combine(~seed_, traveler), trip.day));
    const bool unknown = uniform_from(key) < habits_.unknown_code_share;
    if (trip.group == kNoCoupon && !unknown) return true;

    ++redemptions_;
    const bool opens = unknown || !holder_.wallet[trip.group].auto_apply;
    if (opens) {
      for (Held& held : held_) held.seen_on = static_cast<double>(trip.day);
    }
    if (unknown) {
      orders.coupon.back() = kUnknownCode;
      return false;
    }
    const IssuedCoupon* spent = spend(std::ranges::find(held_, trip.group, &Held::group));
    orders.coupon.back() = spent - coupons_.data();
    if (opens && uniform_from(~key) < habits_.stacked_share) {
      orders.stacked.back() = stack(trip, spent);
      return false;
    }
    const auto moves_the_mean = [&](const Held& held) {
      return held.group == trip.group && held.coupon->covariates != spent->covariates;
    };
    return spent->group.uses == 1 && std::ranges::none_of(held_, moves_the_mean);
  }

  // Spends another eligible coupon, if there is one.
  Index stack(const Trip& trip, const IssuedCoupon* first) {
    const auto second = std::ranges::find_if(held_, [&](const Held& held) {
      const Terms& terms = held.state.terms;
      return held.coupon != first && held.coupon->last_day() >= trip.day &&
             terms.eligible(trip.fare) &&
             holder_.traveler.categories.scopes.covers(terms.scope, trip.category);
    });
    return second == held_.end() ? kUnknownCode : spend(second) - coupons_.data();
  }

  const IssuedCoupon* spend(std::vector<Held>::iterator held) {
    const IssuedCoupon* spent = held->coupon;
    if (--held->state.uses == 0) held_.erase(held);
    return spent;
  }

  Walk walk_;
  const Behaviour& behaviour_;
  const Habits& habits_;
  std::span<const IssuedCoupon> coupons_;
  std::uint64_t seed_;
  Workers& workers_;
  Holder holder_;
  std::vector<Held> held_;
  std::vector<Trip> trips_;
  Index redemptions_ = 0;
  bool has_ordered_ = false;
};

template <class T>
std::vector<T> join(std::vector<Orders>& parts, std::vector<T> Orders::* column) {
  std::size_t size = 0;
  for (const Orders& part : parts) size += (part.*column).size();
  std::vector<T> joined;
  joined.reserve(size);
  for (Orders& part : parts) {
    const std::vector<T> taken = std::move(part.*column);
    joined.insert(joined.end(), taken.begin(), taken.end());
  }
  return joined;
}

}  // namespace

Orders synthesize(const Behaviour& behaviour, const Habits& habits,
                  std::span<const Traveler> travelers, std::span<const IssuedCoupon> coupons,
                  const Settings& settings, Workers& workers) {
  std::vector<Orders> parts((travelers.size() + kTravelersPerTask - 1) / kTravelersPerTask);
  workers.run(std::ssize(parts), [&](Index task, int /*thread*/) {
    Diary diary(behaviour, habits, coupons, settings, workers);
    Orders orders;
    const Index end = std::min<Index>((task + 1) * kTravelersPerTask, std::ssize(travelers));
    for (Index traveler = task * kTravelersPerTask; traveler < end; ++traveler) {
      diary.write(traveler, travelers[traveler], settings.days, orders);
    }
    parts[task] = std::move(orders);
  });
  return {join(parts, &Orders::traveler), join(parts, &Orders::day),
          join(parts, &Orders::fare),     join(parts, &Orders::category),
          join(parts, &Orders::coupon),   join(parts, &Orders::stacked)};
}

}  // namespace couponx::simulation
