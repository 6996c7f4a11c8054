// What several tests share, and a literal version of the value recursion to check the core against.
#pragma once

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <numbers>
#include <random>
#include <string>

#include "kernels/dispatch.hpp"
#include "model/traveler.hpp"
#include "model/wallet.hpp"

namespace couponx::tests {

inline doctest::Approx near(double expected, double tolerance = 1e-10) {
  return doctest::Approx(expected).epsilon(tolerance);
}

inline void on_each_instruction_set(const std::function<void()>& check) {
  for (const std::string& name : kernels::available_instruction_sets()) {
    CAPTURE(name);
    kernels::use_instruction_set(name);
    check();
  }
}

// E f(z) for a standard normal z, by the midpoint rule.
inline double normal_mean(const std::function<double(double)>& f, int points) {
  const double step = 16.0 / points;
  double sum = 0;
  for (int i = 0; i < points; ++i) {
    const double z = -8 + (i + 0.5) * step;
    sum += f(z) * std::exp(-z * z / 2);
  }
  return sum * step / std::sqrt(2 * std::numbers::pi);
}

// Uses the engine's raw output, which is the same in every standard library.
class Draws {
 public:
  explicit Draws(unsigned seed) : engine_(seed) {}

  Index below(Index end) { return static_cast<Index>(engine_() % end); }

  Wallet wallet(Index groups) {
    Wallet drawn;
    for (Index group = 0; group < groups; ++group) {
      const Terms terms{.value = static_cast<double>(4 * group + 3 + below(4)),
                        .min_spend = below(4) == 0 ? 25.0 : 0.0,
                        .percent = below(4) == 0 ? 50.0 : 100.0};
      drawn.push_back({.terms = terms, .days_left = below(6), .count = 1 + below(2)});
    }
    return drawn;
  }

 private:
  std::mt19937 engine_;
};

inline double literal_discount(const Terms& terms, double fare) {
  return std::min(terms.value, fare * terms.percent / 100);
}

class LiteralValue {
 public:
  explicit LiteralValue(const Traveler& traveler) : traveler_(traveler) {}

  double operator()(const Wallet& wallet) {
    if (wallet.empty()) return 0;
    if (const auto found = known_.find(key(wallet)); found != known_.end()) return found->second;
    const std::vector<double> cost = costs(wallet);
    const auto gain = [&](double z) {
      const double fare = std::exp(traveler_.fares.log_mean + traveler_.fares.log_sd * z);
      double best = 0;
      for (std::size_t c = 0; c < wallet.size(); ++c) {
        if (fare < wallet[c].terms.min_spend) continue;
        best = std::max(best, literal_discount(wallet[c].terms, fare) - cost[c]);
      }
      return best;
    };
    const double mean_gain = traveler_.fares.log_sd == 0 ? gain(0) : normal_mean(gain, 4000);
    const double value = (*this)(tomorrow(wallet)) + traveler_.trip_rate * mean_gain;
    return known_[key(wallet)] = value;
  }

  // What spending a coupon of each group today gives up.
  std::vector<double> costs(const Wallet& wallet) {
    std::vector<double> found;
    for (std::size_t c = 0; c < wallet.size(); ++c) {
      Wallet spent = wallet;
      --spent[c].count;
      found.push_back((*this)(tomorrow(wallet)) - (*this)(tomorrow(spent)));
    }
    return found;
  }

 private:
  static Wallet tomorrow(Wallet wallet) {
    for (Group& group : wallet) --group.days_left;
    std::erase_if(wallet,
                  [](const Group& group) { return group.days_left < 0 || group.count < 1; });
    return wallet;
  }

  static std::vector<double> key(const Wallet& wallet) {
    std::vector<double> numbers;
    for (const Group& group : wallet) {
      numbers.insert(numbers.end(),
                     {group.terms.value, group.terms.min_spend, group.terms.percent,
                      static_cast<double>(group.days_left), static_cast<double>(group.count)});
    }
    return numbers;
  }

  Traveler traveler_;
  std::map<std::vector<double>, double> known_;
};

}  // namespace couponx::tests
