#include "market/subwallets.hpp"

#include <algorithm>
#include <numeric>

#include "base/hashing.hpp"

namespace couponx::market {
namespace {

constexpr Index kDaysSolved = 16;
// The sample is a mixture over these shifts of every logit, in units of the proposal's spread.
constexpr std::array kShifts{-1.3, -0.4, 0.4, 1.3};

double log_choose(Index n, Index k) {
  double sum = 0;
  for (Index i = 1; i <= k; ++i) sum += std::log(static_cast<double>(n - k + i) / i);
  return sum;
}

// One uniform number in each of `size` strata, in random order: a column of a Latin hypercube.
void stratify(std::uint64_t seed, Index size, std::vector<double>& quantiles) {
  quantiles.resize(size);
  for (Index i = 0; i < size; ++i) {
    const std::uint64_t bits = mix(seed += kGoldenRatio);
    quantiles[i] = (static_cast<double>(i) + static_cast<double>(bits >> 32U) * 0x1p-32) / size;
    std::swap(quantiles[i], quantiles[(bits & 0xffffffffU) % (i + 1)]);
  }
}

}  // namespace

void Subwallets::assign(const Occasion& occasion, Effort effort, std::uint64_t seed,
                        NoticingTable& table) {
  const WalletView wallet = occasion.wallet();
  const std::span<const float> salience = occasion.salience();
  groups_ = std::ssize(wallet);
  double all = 1;
  for (Index g = 0; g < groups_ && setting_.switches.unaware; ++g) {
    all *= salience[g * setting_.salience_size() + kDraws] + 1;
  }
  sampled_ = all > static_cast<double>(effort.listed);
  size_ = sampled_ ? effort.sampled : static_cast<Index>(all);
  const Noticing entry{groups_, size_, std::ssize(table.salience), std::ssize(table.draws),
                       std::ssize(table.log_base)};
  table.entries.push_back(entry);
  table.salience.insert(table.salience.end(), salience.begin(), salience.end());
  table.draws.resize(entry.first_draw + groups_ * size_);
  table.log_base.resize(entry.first_base + size_);
  if (sampled_) {
    sample(occasion, seed, table);
  } else if (setting_.switches.unaware) {
    list_all(salience, table);
  }
  kept_.resize((size_ + 1) * groups_);
  for (Index g = 0; g < groups_; ++g) {
    const Index count = kept_[size_ * groups_ + g] = wallet[g].count;
    for (Index s = 0; s < size_; ++s) {
      const Index draws = table.draws[entry.first_draw + g * size_ + s];
      const Index noticed = setting_.switches.group_awareness ? draws * count : draws;
      kept_[s * groups_ + g] = setting_.switches.unaware ? noticed : count;
    }
  }
  if (!is_solved(occasion)) solve(occasion);
  find_costs(occasion.day() - solved_on_);
}

void Subwallets::list_all(std::span<const float> salience, NoticingTable& table) {
  const Noticing& entry = table.entries.back();
  Index stride = 1;
  for (Index g = 0; g < groups_; ++g) {
    const auto most = static_cast<Index>(salience[g * setting_.salience_size() + kDraws]);
    for (Index s = 0; s < size_; ++s) {
      const Index draws = s / stride % (most + 1);
      table.draws[entry.first_draw + g * size_ + s] = static_cast<std::uint16_t>(draws);
      if (draws > 0 && draws < most) {
        table.log_base[entry.first_base + s] += static_cast<float>(log_choose(most, draws));
      }
    }
    stride *= most + 1;
  }
}

void Subwallets::sample(const Occasion& occasion, std::uint64_t seed, NoticingTable& table) {
  const Noticing& entry = table.entries.back();
  const Model proposal{setting_.switches, {setting_.covariates, 0}, nullptr, setting_.proposal};
  std::array<double, kShifts.size()> log_none{};
  std::vector<double> terms(size_);
  std::vector<double> totals(size_);
  std::vector<double> quantiles;
  std::vector<double> chances;
  for (Index g = 0; g < groups_; ++g) {
    const float* salience = &occasion.salience()[g * setting_.salience_size()];
    const auto most = static_cast<int>(salience[kDraws]);
    const double logit = std::clamp(proposal.awareness_logit(salience), -6.0, 6.0);
    stratify(hash_wallet(occasion.wallet().subspan(g, 1), seed), size_, quantiles);
    chances.resize(most + 1);
    for (Index j = 0; j < std::ssize(kShifts); ++j) {
      const double noticed = sigmoid(logit + kShifts[j] * setting_.proposal_spread);
      log_none[j] += most * std::log1p(-noticed);
      noticed_counts(noticed, 1 - noticed, most, false, chances.data());
      for (Index s = j; s < size_; s += std::ssize(kShifts)) {
        int draws = 0;
        for (double rest = quantiles[s]; draws < most && rest >= chances[draws]; ++draws) {
          rest -= chances[draws];
        }
        table.draws[entry.first_draw + g * size_ + s] = static_cast<std::uint16_t>(draws);
        terms[s] += draws * logit;
        totals[s] += draws;
      }
    }
  }
  for (Index s = 0; s < size_; ++s) {
    auto logs = log_none;
    for (std::size_t j = 0; j < logs.size(); ++j) {
      logs[j] += totals[s] * kShifts[j] * setting_.proposal_spread;
    }
    const double top = std::ranges::max(logs);
    double mixture = 0;
    for (const double its : logs) mixture += std::exp(its - top);
    table.log_base[entry.first_base + s] = static_cast<float>(-terms[s] - top - std::log(mixture));
  }
}

bool Subwallets::is_solved(const Occasion& occasion) {
  const Index later = occasion.day() - solved_on_;
  if (later < 0 || later >= kDaysSolved || occasion.traveler() != solved_for_) return false;
  place_.clear();
  for (Group group : occasion.wallet()) {
    group.days_left += later;
    const auto found = std::ranges::find_if(solved_, [&](const Group& whole) {
      return whole.key() == group.key() && whole.count >= group.count;
    });
    if (found == solved_.end()) return false;
    place_.push_back(found - solved_.begin());
  }
  // An approximation depends on the wallet that it was set up for. Results must not.
  return is_exact_ || (later == 0 && std::ranges::equal(solved_, occasion.wallet()));
}

void Subwallets::solve(const Occasion& occasion) {
  workers_.checkpoint();
  solved_.assign(occasion.wallet().begin(), occasion.wallet().end());
  solved_for_ = occasion.traveler();
  solved_on_ = occasion.day();
  place_.resize(groups_);
  std::iota(place_.begin(), place_.end(), 0);
  is_exact_ = simulation::DailyValues::count_states(solved_) <= setting_.exact_subsets;
  Traveler traveler = solved_for_;
  for (Index n = 0; n < kNodes; ++n) {
    traveler.trip_rate = setting_.grid.node_odds[n] / (1 + setting_.grid.node_odds[n]);
    if (is_exact_) {
      exact_[n].solve(solved_, traveler, kDaysSolved, workers_);
    } else {
      approximate_[n].start(solved_, traveler);
    }
  }
}

void Subwallets::find_costs(Index day) {
  costs_.resize(kept_.size());
  solved_kept_.assign(solved_.size(), 0);
  solved_costs_.resize(solved_.size());
  for (Index s = 0; s <= size_; ++s) {
    for (Index g = 0; g < groups_; ++g) {
      // The approximation counts uses, and the exact values count coupons.
      const Index each = is_exact_ ? 1 : solved_[place_[g]].copies_each();
      solved_kept_[place_[g]] = kept(s)[g] * each;
    }
    for (Index n = 0; n < kNodes; ++n) {
      if (is_exact_) {
        exact_[n].find(solved_kept_, day, solved_costs_);
      } else {
        approximate_[n].find(solved_kept_, day, solved_costs_);
      }
      for (Index g = 0; g < groups_; ++g) {
        costs_[s * groups_ + g][n] = static_cast<float>(solved_costs_[place_[g]]);
      }
    }
  }
}

}  // namespace couponx::market
