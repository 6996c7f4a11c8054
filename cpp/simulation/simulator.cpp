#include "simulation/simulator.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <utility>

#include "simulation/walk.hpp"

namespace couponx::simulation {
namespace {

constexpr Index kFewestRunsPerPart = 2048;

// One thread's walk. It keeps the last traveler's tables, since the next part is often theirs too.
class Runner {
 public:
  Runner(const Behaviour& behaviour, const Cohort& cohort, const Settings& settings,
         Workers& workers)
      : walk_(behaviour, settings, Walk::Fares::kExact, workers),
        cohort_(cohort),
        settings_(settings) {}

  // `kept` is empty, or has a place for each of the traveler's runs.
  Moments run(Index traveler, Index first_run, Index end_run, std::span<Tally> days,
              std::span<Tally> kept) {
    if (traveler != traveler_) {
      cohort_.load(traveler, holder_);
      walk_.assign(holder_, settings_.days);
      traveler_ = traveler;
    }
    Moments sums;
    sums.expired = walk_.stock().expiring_uses() * static_cast<double>(end_run - first_run);
    std::array<Tally, Walk::kSlots> totals;
    const auto on_trip = [&](Index slot, const Trip& trip) {
      sums.expired -= trip.saved;
      totals[slot].add(trip.tally);
      days[trip.day].add(trip.tally);
    };
    const auto on_end = [&](Index slot, Index run) {
      const Tally total = std::exchange(totals[slot], {});
      sums.add({total, 0, total.trips * total.trips, total.redeemed_value * total.redeemed_value,
                total.discount * total.discount, total.trips * total.redeemed_value});
      if (!kept.empty()) kept[run] = total;
    };
    walk_.draw(traveler, first_run, end_run, on_trip, on_end);
    return sums;
  }

 private:
  Walk walk_;
  const Cohort& cohort_;
  const Settings& settings_;
  Holder holder_;
  Index traveler_ = -1;
};

}  // namespace

Outcomes simulate(const Behaviour& behaviour, const Cohort& cohort, const Settings& settings,
                  Index runs, bool keep_runs, Workers& workers) {
  // With few travelers, each one's runs are cut into parts to give every thread work.
  const Index most_parts = Ranges::kMost / std::max<Index>(cohort.size(), 1);
  const Ranges parts(runs, std::max<Index>(std::min(most_parts, runs / kFewestRunsPerPart), 1));
  const Ranges tasks(cohort.size() * parts.count(), Ranges::kMost);

  Outcomes outcomes;
  outcomes.runs.resize(keep_runs ? cohort.size() * runs : 0);
  std::vector<Moments> sums(cohort.size() * parts.count());
  std::vector<std::vector<Tally>> days(tasks.count());
  std::vector<std::unique_ptr<Runner>> runners(workers.threads());
  workers.run(tasks.count(), [&](Index task, int thread) {
    std::unique_ptr<Runner>& runner = runners[thread];
    if (!runner) runner = std::make_unique<Runner>(behaviour, cohort, settings, workers);
    days[task].resize(settings.days);
    for (Index item = tasks.begin(task); item < tasks.end(task); ++item) {
      const Index traveler = item / parts.count();
      const Index part = item % parts.count();
      const std::span<Tally> kept =
          keep_runs ? std::span(outcomes.runs).subspan(traveler * runs, runs) : std::span<Tally>();
      sums[item] = runner->run(traveler, parts.begin(part), parts.end(part), days[task], kept);
    }
  });

  outcomes.days = sum_days(days, settings.days);
  outcomes.travelers.resize(cohort.size());
  for (Index item = 0; item < std::ssize(sums); ++item) {
    outcomes.travelers[item / parts.count()].add(sums[item]);
  }
  return outcomes;
}

}  // namespace couponx::simulation
