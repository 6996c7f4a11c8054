#include "simulation/synthesis.hpp"

#include <algorithm>
#include <tuple>

#include "simulation/walk.hpp"

namespace couponx::simulation {
namespace {

constexpr Index kTravelersPerTask = 64;

// Writes travelers' orders. Between two issues a wallet only shrinks, which is what Walk draws.
class Diary {
 public:
  Diary(const Behaviour& behaviour, std::span<const IssuedCoupon> coupons, const Settings& settings,
        Workers& workers)
      : behaviour_(behaviour),
        coupons_(coupons),
        workers_(workers),
        walk_(behaviour, settings, Walk::Fares::kInCents, workers) {}

  void write(Index traveler, const Traveler& profile, Index days, Orders& orders) {
    const auto own = std::ranges::equal_range(coupons_, traveler, {}, &IssuedCoupon::traveler);
    auto next = own.begin();
    holder_.traveler = profile;
    held_.clear();
    redemptions_ = 0;
    for (Index day = 0; day < days;) {
      workers_.checkpoint();
      for (; next != own.end() && next->first_day <= day; ++next) held_.push_back({&*next});
      const Index end = next == own.end() ? days : std::min(next->first_day, days);
      form_groups(day);
      day = walk_until(traveler, day, end, orders);
    }
    orders.traveler.resize(orders.day.size(), traveler);
  }

 private:
  struct Held {
    const IssuedCoupon* coupon;
    double seen_on = kNeverSeen;
    Index group = 0;
  };

  // As when logs are replayed: a group was seen when any of its coupons last was, and its
  // covariates are their mean.
  void form_groups(Index today) {
    std::erase_if(held_, [&](const Held& held) { return held.coupon->last_day < today; });
    std::ranges::sort(held_, {}, [](const Held& held) {
      return std::tuple(held.coupon->terms, held.coupon->last_day, held.coupon);
    });
    Wallet& wallet = holder_.wallet;
    wallet.clear();
    holder_.salience.clear();
    const double drift = behaviour_.covariate_drift(today, redemptions_);
    for (Held& held : held_) {
      const Index days_left = held.coupon->last_day - today;
      if (wallet.empty() || wallet.back().terms != held.coupon->terms ||
          wallet.back().days_left != days_left) {
        wallet.push_back({held.coupon->terms, days_left, 0});
        holder_.salience.emplace_back();
      }
      held.group = std::ssize(wallet) - 1;
      Salience& salience = holder_.salience.back();
      salience.seen_on = std::max(salience.seen_on, held.seen_on - static_cast<double>(today));
      salience.covariates += (held.coupon->covariates + drift - salience.covariates) /
                             static_cast<double>(++wallet.back().count);
    }
  }

  // Returns the first day not walked: `end`, or sooner if the groups must be formed anew.
  Index walk_until(Index traveler, Index start, Index end, Orders& orders) {
    walk_.assign(holder_, end - start);
    trips_.clear();
    const auto keep = [&](Index /*slot*/, const Trip& trip) { trips_.push_back(trip); };
    walk_.draw(traveler, start, start + 1, keep, [](Index /*slot*/, Index /*run*/) {});
    for (const Trip& trip : trips_) {
      const Index day = start + trip.day;
      orders.day.push_back(day);
      orders.fare.push_back(trip.fare);
      orders.coupon.push_back(kNoCoupon);
      if (trip.group == kNoCoupon) continue;

      const IssuedCoupon* spent = spend(trip.group, day);
      orders.coupon.back() = spent - coupons_.data();
      const auto moves_the_mean = [&](const Held& held) {
        return held.group == trip.group && held.coupon->covariates != spent->covariates;
      };
      if (std::ranges::any_of(held_, moves_the_mean)) return day + 1;
    }
    return end;
  }

  const IssuedCoupon* spend(Index group, Index day) {
    const auto oldest = std::ranges::find(held_, group, &Held::group);
    const IssuedCoupon* spent = oldest->coupon;
    held_.erase(oldest);
    for (Held& held : held_) held.seen_on = static_cast<double>(day);
    ++redemptions_;
    return spent;
  }

  const Behaviour& behaviour_;
  std::span<const IssuedCoupon> coupons_;
  Workers& workers_;
  Walk walk_;
  Holder holder_;
  std::vector<Held> held_;
  std::vector<Trip> trips_;
  Index redemptions_ = 0;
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

Orders synthesize(const Behaviour& behaviour, std::span<const Traveler> travelers,
                  std::span<const IssuedCoupon> coupons, const Settings& settings,
                  Workers& workers) {
  std::vector<Orders> parts((travelers.size() + kTravelersPerTask - 1) / kTravelersPerTask);
  workers.run(std::ssize(parts), [&](Index task, int /*thread*/) {
    Diary diary(behaviour, coupons, settings, workers);
    Orders orders;
    const Index end = std::min((task + 1) * kTravelersPerTask, std::ssize(travelers));
    for (Index traveler = task * kTravelersPerTask; traveler < end; ++traveler) {
      diary.write(traveler, travelers[traveler], settings.days, orders);
    }
    parts[task] = std::move(orders);
  });
  return {join(parts, &Orders::traveler), join(parts, &Orders::day), join(parts, &Orders::fare),
          join(parts, &Orders::coupon)};
}

}  // namespace couponx::simulation
