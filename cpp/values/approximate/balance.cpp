#include "values/approximate/balance.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/hashing.hpp"

namespace couponx {
namespace {

// Error diffusion, one group at a time. For each threshold x, a draw errs by 1[kept <= x] less the
// chance of that, and it picks the count that best offsets the errors of the draws like it.
class Balancer {
 public:
  Balancer(BySeen totals, std::uint64_t seed, std::span<Draw> draws)
      : log_choose_(totals[0] + totals[1]),
        left_(totals),
        stream_(seed),
        size_(std::ssize(draws)),
        likeness_(size_ * size_),
        held_(size_) {
    for (Draw& draw : draws) draws_.push_back(&draw);
    // Heavy draws go first, so that light ones can mend their errors.
    std::ranges::stable_sort(draws_, std::greater(), &Draw::influence);
    for (const Draw* draw : draws_) wanted_.push_back(draw->noticed);
    compare_strata();
  }

  void assign(const Units& group) {
    const int side = group.seen ? 1 : 0;
    errors_.assign(group.count * size_, 0);
    chances_.assign(left_[side] + 1, {});
    for (Index i = 0; i < size_; ++i) {
      const Range& range = chances(group.count, left_[side], wanted_[i][side]);
      const Index kept = choose(i, range);
      pass_on_error(i, range, kept);
      draws_[i]->kept.push_back(kept);
      wanted_[i][side] -= kept;
      held_[i] = static_cast<float>(kept);
    }
    left_[side] -= group.count;
    compare_holdings();
  }

 private:
  // The counts that a draw may keep are `fewest` and one more for each entry of at_most.
  struct Range {
    Index fewest = -1;
    std::vector<float> at_most;  // P(kept <= fewest + i)
  };

  // Two strata are alike to the extent that one pair of awareness rates makes both likely.
  void compare_strata() {
    std::array<std::vector<float>, 2> overlap;
    for (const int side : {0, 1}) {
      std::vector<double> positions;
      for (Index k = 0; k <= left_[side]; ++k) {
        positions.push_back(standard_position(k, left_[side]));
      }
      for (const double one : positions) {
        for (const double other : positions) {
          const double squared = (one - other) * (one - other);
          overlap[side].push_back(squared < kFarApart ? static_cast<float>(std::exp(-squared / 4))
                                                      : 0);
        }
      }
    }
    for (Index i = 0; i < size_; ++i) {
      const float* unseen = &overlap[0][wanted_[i][0] * (left_[0] + 1)];
      const float* seen = &overlap[1][wanted_[i][1] * (left_[1] + 1)];
      for (Index j = i + 1; j < size_; ++j) {
        likeness_[i * size_ + j] = unseen[wanted_[j][0]] * seen[wanted_[j][1]];
      }
    }
  }

  // Draws that have differed so far matter less to each other, which balances interactions too.
  void compare_holdings() {
    if (++compared_ > kMostCompared) return;
    for (Index i = 0; i < size_; ++i) {
      float* row = &likeness_[i * size_];
      const float mine = held_[i];
      for (Index j = i + 1; j < size_; ++j) row[j] *= held_[j] == mine ? 1 : kPerDifference;
    }
  }

  // Hypergeometric: `wanted` of the `left` units are kept, and `count` of those are this group's.
  const Range& chances(Index count, Index left, Index wanted) {
    Range& range = chances_[wanted];
    if (range.fewest >= 0) return range;
    range.fewest = std::max<Index>(0, wanted - (left - count));
    double sum = 0;
    for (Index kept = range.fewest; kept < std::min(count, wanted); ++kept) {
      sum += std::exp(log_choose_(count, kept) + log_choose_(left - count, wanted - kept) -
                      log_choose_(left, wanted));
      range.at_most.push_back(static_cast<float>(sum));
    }
    return range;
  }

  Index choose(Index i, const Range& range) {
    // Some chance keeps draws without neighbours from all taking the median.
    const double uniform = static_cast<double>(mix(stream_ += kGoldenRatio)) * 0x1p-64;
    const double level = 0.5 + kDither * (uniform - 0.5);
    Index best = range.fewest;
    double harm = 0;
    double least_harm = 0;
    for (Index step = 0; step < std::ssize(range.at_most); ++step) {
      const Index x = range.fewest + step;
      harm += (range.at_most[step] - level) * draws_[i]->influence - errors_[x * size_ + i];
      if (harm < least_harm) {
        least_harm = harm;
        best = x + 1;
      }
    }
    return best;
  }

  void pass_on_error(Index i, const Range& range, Index kept) {
    const float* row = &likeness_[i * size_];
    for (Index step = 0; step < std::ssize(range.at_most); ++step) {
      const Index x = range.fewest + step;
      const float error = (kept <= x ? 1.0F : 0.0F) - range.at_most[step];
      if (std::abs(error) < kNegligible) continue;
      const float weighted = error * static_cast<float>(draws_[i]->influence);
      float* felt = &errors_[x * size_];
      for (Index j = i + 1; j < size_; ++j) felt[j] += weighted * row[j];
    }
  }

  static constexpr float kPerDifference = 0.85F;
  static constexpr double kDither = 0.45;
  // Past this many groups all draws differ, and only each group's own balance can be kept.
  static constexpr Index kMostCompared = 20;
  // These two cut-offs keep products clear of the slow subnormal floats.
  static constexpr double kFarApart = 40;
  static constexpr float kNegligible = 1e-4F;

  LogChoose log_choose_;
  BySeen left_;  // units in the groups not yet assigned
  std::uint64_t stream_;
  Index size_;
  Index compared_ = 0;
  std::vector<Draw*> draws_;
  std::vector<BySeen> wanted_;   // units that each draw has yet to keep
  std::vector<float> likeness_;  // of each draw to each later one
  std::vector<float> held_;
  std::vector<float> errors_;  // by threshold and draw: the errors of earlier draws, times likeness
  std::vector<Range> chances_;
};

}  // namespace

void draw_balanced(std::span<const Units> groups, std::uint64_t seed, std::span<Draw> draws) {
  if (draws.empty()) return;
  Balancer balancer(total_units(groups), seed, draws);
  for (const Units& group : groups) balancer.assign(group);
}

}  // namespace couponx
