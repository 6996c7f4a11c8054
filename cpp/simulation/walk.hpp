// Runs of one traveler's days with one wallet.
#pragma once

#include <bit>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "base/threads.hpp"
#include "kernels/walk_step.hpp"
#include "simulation/campaign.hpp"
#include "simulation/cohort.hpp"
#include "simulation/daily_values.hpp"
#include "simulation/stock.hpp"
#include "values/approximate/approximation.hpp"

namespace couponx::simulation {

struct Trip {
  Index day;
  double fare;
  Index category;
  Index group;  // of the stock, or kNoCoupon
  Tally tally;
  double saved;  // 1 if it spent a use that would have expired within the days
};

// Days are skipped by thinning. No gain exceeds the largest face value held, which bounds the trip
// probability. Candidate days are drawn at the bound, and each becomes a trip with the ratio of
// its own probability to the bound. That leaves the distribution of trips exactly as it is.
//
// Several runs are under way at once, each in a slot that the next takes over when it ends.
class Walk {
 public:
  static constexpr int kSlots = kernels::kWalkLanes;

  enum class Fares : std::uint8_t { kExact, kInCents };

  Walk(const Behaviour& behaviour, const Settings& settings, Fares fares, Workers& workers);
  // The kernel's step points back here.
  Walk(const Walk&) = delete;
  Walk& operator=(const Walk&) = delete;
  ~Walk() = default;

  // The wallet is solved when a run first needs it.
  void assign(const Holder& holder, Index days);
  [[nodiscard]] const Stock& stock() const { return stock_; }

  // Calls on_trip(slot, trip) for each run's trips in order, and then on_end(slot, run). Run r
  // draws from the stream (seed, traveler, r).
  template <class OnTrip, class OnEnd>
  void draw(Index traveler, Index first_run, Index end_run, OnTrip on_trip, OnEnd on_end) {
    std::uint64_t busy = 0;
    for (std::uint64_t free = start(traveler, first_run, end_run);;) {
      for_each_bit(free, [&](int slot) {
        while (next_run_ < end_run_) {
          if (begin_run(slot)) {
            busy |= std::uint64_t{1} << slot;
            break;
          }
          on_end(slot, run_in_[slot]);
        }
      });
      if (busy == 0) return;
      for_each_bit(live(busy), [&](int slot) { on_trip(slot, make_trip(slot)); });
      free = step(runs_, kernels::RunBlock::Task::kSkip);
      busy &= ~free;
      for_each_bit(free, [&](int slot) { on_end(slot, run_in_[slot]); });
    }
  }

 private:
  // What choosing a group does. Choosing none has one too, and lanes of its own, so that no branch
  // depends on the choice.
  struct Spending {
    Index next;
    double coupons;
    double face;
    double saved;
    double opens;  // 0, or −∞ if it leaves the wallet unopened
  };

  Trip make_trip(int slot) {
    const auto group = static_cast<Index>(runs_.choice[slot]);
    const double day = runs_.day[slot];
    const Spending spending = spendings_[group + 1];
    runs_.opened_on[slot] = std::max(runs_.opened_on[slot], day + spending.opens);
    runs_.redemptions[slot] += spending.coupons;
    --runs_.groups[group].unspent[slot];
    if (spending.next != kNoCoupon) ++runs_.groups[spending.next].unspent[slot];
    const Tally tally{1, spending.coupons, spending.face, runs_.groups[group].discount[slot]};
    return {static_cast<Index>(day), runs_.fare[slot], category_[slot], group, tally,
            spending.saved};
  }

  template <class Visit>
  static void for_each_bit(std::uint64_t bits, Visit visit) {
    for (; bits != 0; bits &= bits - 1) visit(std::countr_zero(bits));
  }

  // Returns a bit for each slot that there is a run for.
  std::uint64_t start(Index traveler, Index first_run, Index end_run);
  void queue_runs();
  // Takes the next run from the queue, and says whether it has any candidate day.
  bool begin_run(int slot);
  std::uint64_t live(std::uint64_t busy);
  void apply_automatic(int slot);
  std::uint64_t step(kernels::RunBlock& block, kernels::RunBlock::Task task);
  void draw_category(int slot);
  void solve();
  void find_costs(int slot, kernels::ByRun<double> kernels::GroupLanes::* kept);
  bool read_kept(int slot, kernels::ByRun<double> kernels::GroupLanes::* kept);

  kernels::RunBlock runs_{};
  kernels::RunBlock queue_{};  // the coming runs, each at its first candidate day
  kernels::ByRun<Index> run_in_{};
  kernels::ByRun<Index> category_{};

  const Behaviour& behaviour_;
  const Settings& settings_;
  Workers& workers_;

  Stock stock_;
  bool has_categories_ = false;
  kernels::WalkStep step_;
  std::vector<kernels::WalkGroup> groups_;
  std::vector<kernels::GroupLanes> lanes_;  // for no coupon, the runs, and then the queue
  std::vector<Spending> spendings_;
  DailyValues values_;
  std::vector<double> offsets_;
  std::optional<SubwalletCosts> approximation_;
  std::vector<Index> kept_;
  std::vector<double> costs_;

  std::uint64_t traveler_key_ = 0;
  std::uint64_t steps_ = 0;
  Index next_run_ = 0;
  Index end_run_ = 0;
  int first_queued_ = 0;
};

}  // namespace couponx::simulation
