#include "engines/simulation/simulator.hpp"

#include <algorithm>
#include <memory>

#include "core/random.hpp"
#include "engines/simulation/walk.hpp"

namespace couponx::simulation {
namespace {

constexpr Index kFewestRunsPerPart = 256;
constexpr Index kRunsPerCheckpoint = 256;

// One thread's walk. It keeps the last traveler's tables, since the next part is often theirs too.
class Runner {
 public:
  Runner(const Behaviour& behaviour, const Cohort& cohort, const Settings& settings,
         Workers& workers)
      : cohort_(cohort),
        settings_(settings),
        workers_(workers),
        walk_(behaviour, settings.exact_subsets, Walk::FareDraws::kWhenNeeded, workers) {}

  // `kept` is empty, or has a place for each of the traveler's runs.
  Moments run(Index traveler, Index first_run, Index end_run, std::span<Tally> days,
              std::span<Tally> kept) {
    if (traveler != traveler_) {
      cohort_.load(traveler, holder_);
      walk_.assign(holder_, settings_.days);
      traveler_ = traveler;
    }
    Moments sums;
    for (Index run = first_run; run < end_run; ++run) {
      if ((run - first_run) % kRunsPerCheckpoint == 0) workers_.checkpoint();
      const Tally total = run_once(Random(settings_.seed, traveler, run), days);
      sums.add({total, expired(), total.trips * total.trips,
                total.redeemed_value * total.redeemed_value, total.discount * total.discount,
                total.trips * total.redeemed_value});
      if (!kept.empty()) kept[run] = total;
    }
    return sums;
  }

 private:
  Tally run_once(Random random, std::span<Tally> days) {
    Tally total;
    walk_.restart();
    while (const std::optional<Trip> trip = walk_.next_trip(random)) {
      const Tally tally =
          trip->group == kNoCoupon
              ? Tally{.trips = 1}
              : Tally{1, 1, holder_.wallet[trip->group].terms.value, trip->discount};
      total.add(tally);
      days[trip->day].add(tally);
    }
    return total;
  }

  [[nodiscard]] double expired() const {
    Index coupons = 0;
    for (std::size_t g = 0; g < holder_.wallet.size(); ++g) {
      if (holder_.wallet[g].days_left < settings_.days) coupons += walk_.unspent()[g];
    }
    return static_cast<double>(coupons);
  }

  const Cohort& cohort_;
  const Settings& settings_;
  Workers& workers_;
  Walk walk_;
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
