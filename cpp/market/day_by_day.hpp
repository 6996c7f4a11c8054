// Goes through a traveler's logs day by day, with what they held at each step.
#pragma once

#include <algorithm>

#include "kernels/market/tables.hpp"
#include "market/holdings.hpp"

namespace couponx::market {

inline constexpr Index kNoChoice = -3;
inline constexpr Index kRecentDays = 62;

// Travelers with their lots, which are in order of issue.
struct Holders {
  std::vector<Traveler> travelers;
  std::vector<Index> first_lot;
  std::vector<Lot> lots;
};

// The replay has settled which lot each order spent. Instants are in microseconds.
struct HistoryLog {
  Holders holders;
  std::span<const Index> until;  // by traveler: the day before which their history ends
  std::span<const double> pace;  // likewise
  // By lot.
  std::span<const Index> start;
  std::span<const Index> expiry;
  std::span<const Index> viewed;
  std::span<const Index> viewed_day;  // the first at whose opening it had been viewed
  std::span<const bool> claimed;      // on the way to an order
  // By order.
  std::span<const Index> first_order;
  std::span<const Index> instant;
  std::span<const Index> day;
  std::span<const double> fare;
  std::span<const Index> category;
  std::span<const bool> is_trip;
  std::span<const bool> opened;
  std::span<const Index> chosen;  // a lot, kNoCoupon, kSomeCoupon or kNoChoice
  std::span<const Index> first_spend;
  std::span<const Index> spends;  // lots, or −1
};

// Calls visitor.step(Step, Moment) for each step, and visitor.choice(order, holding, Moment) after
// an order that was a choice, with `holding` as in HistoryLog::chosen but among the moment's.
template <class Visitor>
class DayByDay {
 public:
  DayByDay(const HistoryLog& log, Visitor& visitor) : log_(log), visitor_(visitor) {}

  void read(Index traveler) {
    begin(traveler);
    for (; has_order_by(-1); ++order_) {
      admit(log_.day[order_]);
      settle();
    }
    const Index until = log_.until[traveler];
    for (day_ = 0; day_ < until; ++day_) {
      admit(day_);
      look_at_opening();
      if (!entered_ && (known_ || !held_.empty())) enter(0);
      live_day();
    }
    if (!entered_) enter(0);
    admit(until);
    look_at_opening();
  }

  // As they stand after `read`: by lot of the traveler, and then of the traveler.
  [[nodiscard]] std::span<const Holding> holdings() const { return all_; }
  [[nodiscard]] Index redemptions() const { return redemptions_; }
  [[nodiscard]] Index days_since_trip() const { return last_trip_ < 0 ? 0 : day_ - last_trip_; }
  // A bit for each of the last kRecentDays, from yesterday up.
  [[nodiscard]] Index recent_trips() const { return recent_trips_; }

 private:
  void begin(Index traveler) {
    traveler_ = &log_.holders.travelers[traveler];
    first_lot_ = log_.holders.first_lot[traveler];
    all_.clear();
    for (Index i = first_lot_; i < log_.holders.first_lot[traveler + 1]; ++i) {
      const Lot& lot = log_.holders.lots[i];
      all_.push_back({&lot, static_cast<double>(lot.group.count) * lot.group.uses, kNeverSeen});
    }
    valid_.clear();
    admitted_ = redemptions_ = recent_trips_ = day_ = 0;
    last_trip_ = -1;
    order_ = log_.first_order[traveler];
    end_order_ = log_.first_order[traveler + 1];
    entered_ = false;
    known_ = has_order_by(-1) || (!all_.empty() && all_.front().lot->issued < 0);
  }

  [[nodiscard]] bool has_order_by(Index day) const {
    return order_ < end_order_ && log_.day[order_] <= day;
  }

  void admit(Index day) {
    for (; admitted_ < std::ssize(all_) && all_[admitted_].lot->issued <= day; ++admitted_) {
      valid_.push_back(admitted_);
    }
    std::erase_if(valid_, [&](Index i) {
      // One that came and went within a day was never held at an opening, but shows the traveler.
      known_ = known_ || all_[i].lot->last_day < day;
      return all_[i].lot->last_day < day;
    });
  }

  // A coupon or a view that comes later in the day may be the result of that day's trip.
  void look_at_opening() {
    held_.clear();
    for (const Index i : valid_) {
      const Index viewed = log_.viewed_day[first_lot_ + i];
      if (viewed <= day_) all_[i].seen_on = std::max(all_[i].seen_on, viewed);
      if (all_[i].lot->arrives <= day_) held_.push_back(all_[i]);
    }
  }

  [[nodiscard]] Moment moment() const { return {held_, traveler_, day_, redemptions_}; }

  void emit(Step::Kind kind, Index turn) {
    const Step step{kind, static_cast<std::uint8_t>(std::min(turn, kTurns - 1)),
                    static_cast<std::int16_t>(day_), static_cast<std::int16_t>(days_since_trip())};
    visitor_.step(step, moment());
  }

  // `by_order` is 1 if the first event is an order, whose timing is then no evidence.
  void enter(Index by_order) {
    emit(Step::kFresh, by_order);
    if (by_order == 1) emit(Step::kOrder, 0);
    emit(Step::kCondition, 0);
    entered_ = true;
  }

  void live_day() {
    Index turn = 0;
    for (; has_order_by(day_); ++order_) {
      if (log_.is_trip[order_]) {
        entered_ ? emit(Step::kOrder, turn) : enter(1);
        ++turn;
        if (log_.chosen[order_] != kNoChoice) choose();
      }
      settle();
      look_at_opening();
    }
    emit(entered_ ? Step::kIdle : Step::kWait, turn);
    if (turn > 0) last_trip_ = day_;
    recent_trips_ = (2 * recent_trips_ + Index{turn > 0}) % (Index{1} << kRecentDays);
  }

  [[nodiscard]] bool is_valid_at_order(Index i) const {
    const Index now = log_.instant[order_];
    return log_.start[first_lot_ + i] <= now && now <= log_.expiry[first_lot_ + i];
  }

  void choose() {
    held_.clear();
    Index chosen = std::min(log_.chosen[order_], Index{0});
    for (const Index i : valid_) {
      const Index lot = first_lot_ + i;
      if (!is_valid_at_order(i) || !all_[i].spendable()) continue;
      // It was claimed for this order, so its use says nothing of attention.
      if (log_.claimed[lot] && all_[i].lot->issued == day_) return;
      if (lot == log_.chosen[order_]) chosen = std::ssize(held_) + 1;
      Holding& holding = held_.emplace_back(all_[i]);
      if (holding.seen_on == kNeverSeen && log_.viewed[lot] <= log_.instant[order_]) {
        holding.seen_on = day_;
      }
    }
    if (chosen != 0 && !held_.empty()) {
      visitor_.choice(order_, chosen - Index{chosen > 0}, moment());
    }
  }

  void settle() {
    for (const Index i : valid_) {
      if (log_.opened[order_] && is_valid_at_order(i)) all_[i].seen_on = log_.day[order_];
      if (log_.is_trip[order_] && all_[i].lot->first_order_only) all_[i].left = 0;
    }
    const Index first = log_.first_spend[order_];
    const Index end = log_.first_spend[order_ + 1];
    for (const Index lot : log_.spends.subspan(first, end - first)) {
      if (lot >= 0) all_[lot - first_lot_].left = std::max(all_[lot - first_lot_].left - 1, 0.0);
    }
    redemptions_ += Index{end > first};
  }

  const HistoryLog& log_;
  Visitor& visitor_;
  const Traveler* traveler_ = nullptr;
  std::vector<Holding> all_;
  std::vector<Index> valid_;  // today, as positions in `all_`
  std::vector<Holding> held_;
  Index first_lot_ = 0;
  Index admitted_ = 0;
  Index order_ = 0;
  Index end_order_ = 0;
  Index day_ = 0;
  Index last_trip_ = -1;
  Index recent_trips_ = 0;
  Index redemptions_ = 0;
  bool entered_ = false;
  bool known_ = false;  // whether they had an event before today
};

}  // namespace couponx::market
