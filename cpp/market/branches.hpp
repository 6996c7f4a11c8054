// The ways in which a traveler's wallet may stand, each with the chances of the hidden states.
#pragma once

#include <algorithm>
#include <numeric>

#include "market/projection.hpp"

namespace couponx::market {

// For one model. `trace` is the chance times the mean trace of habit.
struct Mass {
  std::array<double, kCells> chance{};
  std::array<double, kCells> trace{};

  void add(const Mass& other, double share = 1) {
    for (Index i = 0; i < kCells; ++i) {
      chance[i] += share * other.chance[i];
      trace[i] += share * other.trace[i];
    }
  }
};

// From one day's active states to the next day's.
inline void move_on(const Model& model, std::array<double, kCells>& cells) {
  std::array<double, kCells> next{};
  for (Index a = 0; a < kActive; ++a) {
    for (Index b = 0; b < kActive; ++b) {
      const double moves = model.at[model.slots.transition + a * kStates + b];
      for (Index l = 0; l < kLevels; ++l) next[b * kLevels + l] += moves * cells[a * kLevels + l];
    }
  }
  cells = next;
}

struct Branch {
  std::vector<Holding> holdings;
  Index redemptions = 0;
  std::vector<Mass> masses;  // by model

  [[nodiscard]] double weight() const {
    double sum = 0;
    for (const Mass& mass : masses) {
      sum = std::accumulate(mass.chance.begin(), mass.chance.end(), sum);
    }
    return sum;
  }
};

// It keeps the memory of branches that it drops.
class Branches {
 public:
  void clear() { size_ = 0; }
  [[nodiscard]] std::span<Branch> all() { return std::span(pool_).first(size_); }

  // The masses of the branch with this wallet, which start at zero. Valid until the next call.
  std::span<Mass> masses_of(std::span<const Holding> holdings, Index redemptions,
                            std::size_t models) {
    for (Branch& branch : all()) {
      if (branch.redemptions == redemptions && std::ranges::equal(branch.holdings, holdings)) {
        return branch.masses;
      }
    }
    if (size_ == pool_.size()) pool_.emplace_back();
    Branch& added = pool_[size_++];
    added.holdings.assign(holdings.begin(), holdings.end());
    added.redemptions = redemptions;
    added.masses.assign(models, {});
    return added.masses;
  }

  [[nodiscard]] double weight() {
    double sum = 0;
    for (const Branch& branch : all()) sum += branch.weight();
    return sum;
  }

  // A beam search: unlikely branches give their chances to the most alike of those that stay.
  // `whole` is the weight of all the ways in which the day may go.
  void prune(double whole) {
    if (size_ <= kAlwaysKept) return;
    ranked_.clear();
    for (std::size_t i = 0; i < size_; ++i) ranked_.emplace_back(-pool_[i].weight(), i);
    std::ranges::sort(ranked_);
    std::size_t kept = std::min(size_, kMostKept);
    while (kept > kAlwaysKept && -ranked_[kept - 1].first < kNegligible * whole) --kept;
    for (std::size_t i = kept; i < size_; ++i) {
      Branch& dropped = pool_[ranked_[i].second];
      const auto nearest =
          std::ranges::min(std::span(ranked_).first(kept), {},
                           [&](const auto& its) { return distance(pool_[its.second], dropped); });
      for (std::size_t m = 0; m < dropped.masses.size(); ++m) {
        pool_[nearest.second].masses[m].add(dropped.masses[m]);
      }
      dropped.masses.clear();
    }
    for (std::size_t i = size_; i-- > 0;) {
      if (pool_[i].masses.empty()) std::swap(pool_[i], pool_[--size_]);
    }
  }

 private:
  static constexpr std::size_t kAlwaysKept = 6;
  static constexpr std::size_t kMostKept = 24;
  static constexpr double kNegligible = 5e-4;

  static double distance(const Branch& a, const Branch& b) {
    constexpr double kPerDay = 0.01;
    double sum = 0;
    for (std::size_t i = 0; i < a.holdings.size(); ++i) {
      const Holding& x = a.holdings[i];
      const Holding& y = b.holdings[i];
      if (x.left != y.left) sum += std::abs(x.left - y.left);
      sum += std::min(kPerDay * static_cast<double>(std::abs(x.seen_on - y.seen_on)), 0.5);
    }
    return sum;
  }

  std::vector<Branch> pool_;
  std::size_t size_ = 0;
  std::vector<std::pair<double, std::size_t>> ranked_;
};

}  // namespace couponx::market
