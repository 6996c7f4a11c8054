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
#include "simulation/daily_values.hpp"
#include "values/approximate/approximation.hpp"

namespace couponx::simulation {

struct Trip {
  Index day;
  double fare;
  Index group;  // or kNoCoupon
  double face;
  double discount;
};

// Days are skipped by thinning. No gain exceeds the largest face value held, which bounds the trip
// probability. Candidate days are drawn at the bound, and each becomes a trip with the ratio of
// its own probability to the bound. That leaves the distribution of trips exactly as it is.
//
// Several runs are under way at once, each in a slot that the next takes over when it ends.
class Walk {
 public:
  static constexpr Index kSlots = 32;

  enum class Fares : std::uint8_t { kExact, kInCents };

  Walk(const Behaviour& behaviour, const Settings& settings, Fares fares, Workers& workers);
  // The kernel's step points back here.
  Walk(const Walk&) = delete;
  Walk& operator=(const Walk&) = delete;
  ~Walk() = default;

  // `holder` must outlive the runs. Its wallet is solved when a run first needs it.
  void assign(const Holder& holder, Index days);

  // Calls on_trip(slot, trip) for each run's trips in order, and then on_end(slot, run). Run r
  // draws from the stream (seed, traveler, r).
  template <class OnTrip, class OnEnd>
  void draw(Index traveler, Index first_run, Index end_run, OnTrip on_trip, OnEnd on_end) {
    Index next_run = start(traveler, first_run, end_run);
    for (Index unfinished = end_run - first_run; unfinished > 0;) {
      Index first_slot = 0;
      for (const kernels::RunBlock& block : step()) {
        for (unsigned lanes = block.trips; lanes != 0; lanes &= lanes - 1) {
          const int lane = std::countr_zero(lanes);
          on_trip(first_slot + lane,
                  Trip{static_cast<Index>(block.trip_day.of[lane]), block.fare.of[lane],
                       static_cast<Index>(block.group.of[lane]), block.face.of[lane],
                       block.discount.of[lane]});
        }
        for (unsigned lanes = block.ended; lanes != 0; lanes &= lanes - 1) {
          const Index slot = first_slot + std::countr_zero(lanes);
          on_end(slot, run_in_[slot]);
          --unfinished;
          if (next_run < end_run) begin_run(slot, next_run++);
        }
        first_slot += kernels::kMaxLanes;
      }
    }
  }

  // The coupons of a group that the slot's run has not spent, expired or not.
  [[nodiscard]] double unspent(Index slot, Index group) const {
    return blocks_[slot / kernels::kMaxLanes].unspent[group].of[slot % kernels::kMaxLanes];
  }

 private:
  // Returns the first run that is left waiting.
  Index start(Index traveler, Index first_run, Index end_run);
  void begin_run(Index slot, Index run);
  std::span<const kernels::RunBlock> step();
  void solve();
  void find_costs(unsigned lanes, const kernels::Lanes* kept, const kernels::Lanes& day,
                  kernels::Lanes* costs);

  const Behaviour& behaviour_;
  const Settings& settings_;
  Workers& workers_;

  const Holder* holder_ = nullptr;
  kernels::WalkStep step_;
  std::vector<kernels::WalkGroup> groups_;
  DailyValues values_;
  std::vector<double> offsets_;
  std::optional<SubwalletCosts> approximation_;
  std::vector<Index> kept_;
  std::vector<double> costs_;

  std::uint64_t traveler_key_ = 0;
  std::uint64_t steps_ = 0;
  std::vector<kernels::RunBlock> blocks_;
  std::vector<kernels::Lanes> unspent_;
  std::vector<kernels::Lanes> scratch_;
  std::array<Index, kSlots> run_in_{};
};

}  // namespace couponx::simulation
